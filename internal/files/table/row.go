package table

import "slices"

// row is a line's fields, laid end to end with one byte between them, as a line with no quotes already is.
type row struct {
	text []byte
	ends []int32 // of the fields that were split
	line int     // counted from 1, as an editor or a spreadsheet shows it
	// width counts all the fields, split or not.
	width int
	// open says that no line end followed, so the row may have been cut short.
	open bool
}

// field returns a field without the space around it. One that the row lacks is empty.
func (r *row) field(i int) []byte { return trim(r.raw(i)) }

func (r *row) raw(i int) []byte {
	if uint(i) >= uint(len(r.ends)) {
		return nil
	}
	start := int32(0)
	if i > 0 {
		start = r.ends[i-1] + 1
	}
	return r.text[start:r.ends[i]]
}

func (r *row) reset() { r.text, r.ends, r.width = r.text[:0], r.ends[:0], 0 }

// endField closes the field that has been appended to text.
func (r *row) endField() {
	r.ends, r.text = append(r.ends, int32(len(r.text))), append(r.text, ' ')
	r.width++
}

func (r row) clone() row {
	r.text, r.ends = slices.Clone(r.text), slices.Clone(r.ends)
	return r
}

func trim(b []byte) []byte {
	for len(b) > 0 && b[0] <= ' ' {
		b = b[1:]
	}
	for len(b) > 0 && b[len(b)-1] <= ' ' {
		b = b[:len(b)-1]
	}
	return b
}
