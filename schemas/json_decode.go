package schemas

// readJSON reads objects, and arrays of objects, to the end of the payload.
func (d *decoder) readJSON(payload []byte, start int) *Refusal {
	s := scanner{data: payload, pos: start}
	for s.refusal == nil && s.pos < len(payload) {
		if s.peek() == '[' {
			for more := s.open(']'); more; more = s.next(']') {
				d.readObject(&s)
			}
		} else {
			d.readObject(&s)
		}
		s.peek()
	}
	return s.refusal
}

func (d *decoder) readObject(s *scanner) {
	if s.peek() != '{' {
		s.expected("an object")
		return
	}
	r := &d.row
	r.present, r.suspected = 0, 0
	for more := s.open('}'); more; more = s.next('}') {
		switch f, refusal := r.name(s.key()); {
		case refusal != nil:
			s.fail(refusal.inRow(d.message.rows()))
		case f == fieldUnknown:
			s.value()
		case f.isList() && s.peek() == '[':
			r.values[f], r.lists[f-firstList] = value{kind: kindList}, s.list(r.lists[f-firstList][:0])
		default:
			r.values[f] = s.value()
		}
	}
	if s.refusal == nil {
		if refusal := d.addRow(); refusal != nil {
			s.fail(refusal)
		}
	}
}
