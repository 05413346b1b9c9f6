package schemas

import (
	"bytes"
	"slices"

	"github.com/cellspan/cellspan/schemas/internal/arrowipc"
)

// Decode reads a telemetry message: one JSON object, an array of them, JSON Lines, or an Arrow IPC
// stream. It reuses the slices of into, and keeps nothing of payload. A message is taken whole or
// not at all: an error is a *Refusal, and leaves into empty.
func Decode(payload []byte, into *Message) error {
	d := decoder{message: into, lastProtocol: into.Protocol}
	into.empty()
	if refusal := d.decode(payload); refusal != nil {
		into.empty()
		return refusal
	}
	return nil
}

func (m *Message) empty() {
	clear(m.Digests) // so that their curves can be collected
	clear(m.Pack)
	*m = Message{Samples: m.Samples[:0], Pack: m.Pack[:0], Digests: m.Digests[:0], Readings: m.Readings[:0], Sessions: m.Sessions[:0]}
}

// decoder turns rows into a Message, by the same rules for every encoding.
type decoder struct {
	message      *Message
	lastProtocol string // of the previous message: usually the same, which saves an allocation
	informative  bool   // some sample names a signal other than energyFields or ends a cycle, or some row is a digest
	metered      bool   // some sample names one of energyFields
	// doubt is the first fault in a lenient field, of a row that was taken as a sample without it. That field may be the
	// gateway's own, so the fault refuses only a message that has a report, or that is not informative.
	doubt       *Refusal
	rowByRow    bool // skips the quick path for Arrow, so that a test can compare the two
	listEntries int  // in an Arrow stream's rows so far
	row         row
	voltages    []float32 // room for the cell voltages of rows to come
}

func (d *decoder) decode(payload []byte) (refusal *Refusal) {
	if len(payload) > MaxMessageBytes {
		return refuseSize(len(payload))
	}
	start := skipSpace(payload, 0)
	if bytes.HasPrefix(payload[start:], []byte("\ufeff")) {
		start = skipSpace(payload, start+len("\ufeff"))
	}
	switch content := payload[start:]; {
	case len(content) == 0:
	case content[0] == '{' || content[0] == '[':
		refusal = d.readJSON(payload, start)
	case arrowipc.Starts(content):
		refusal = d.readArrow(content)
	default:
		refusal = refuseFormat(content)
	}
	if refusal != nil {
		return refusal
	}
	return d.finish()
}

func (d *decoder) finish() *Refusal {
	m := d.message
	switch reports := len(m.Readings) + len(m.Sessions); {
	case m.rows() == 0:
		return refuseEmpty()
	case d.doubt != nil && (reports > 0 || !d.informative):
		return d.doubt
	case reports == 0 && !d.informative && !d.metered:
		return refuse(RefusedNoReadings, "the message has none of voltage_v, current_a, temperature_c, resistance_ohm, soc_percent, power_kw and cycle_end: "+
			`check the names of its fields. A health reading needs "reading": %d`, reportVersion)
	}
	m.alignPack()
	return nil
}

// alignPack leaves a pack reading for every sample, or none if nothing of a pack was read.
func (m *Message) alignPack() {
	if slices.ContainsFunc(m.Pack, PackReading.hasReading) {
		m.padPack(len(m.Samples))
	} else {
		m.Pack = m.Pack[:0]
	}
}

// padPack gives each of the first n samples that has no pack reading an empty one.
func (m *Message) padPack(n int) {
	for len(m.Pack) < n {
		m.Pack = append(m.Pack, NewPackReading())
	}
}

// roomFor returns memory for n cell voltages, from a block that several rows share.
func (d *decoder) roomFor(n int) (room []float32) {
	if n == 0 {
		return nil
	}
	if len(d.voltages) < n {
		d.voltages = make([]float32, n*min(len(d.message.Pack), 32))
	}
	room, d.voltages = d.voltages[:n:n], d.voltages[n:]
	return room
}

func refuseFormat(content []byte) *Refusal {
	switch start := string(content[:min(2, len(content))]); start {
	case "\xff\xfe", "\xfe\xff":
		return refuse(RefusedMalformed, "the message is UTF-16: send JSON as UTF-8")
	case "\x1f\x8b":
		return refuse(RefusedMalformed, "the message is gzipped: send it plain, or as Arrow with compressed buffers")
	}
	return refuse(RefusedMalformed, "the message starts with %.24q: send a JSON object, an array of them, JSON Lines or an Arrow IPC stream", content)
}

// addRow appends d.row to the message.
func (d *decoder) addRow() (refusal *Refusal) {
	m, i := d.message, d.message.rows()
	if i == MaxSamplesPerMessage {
		return refuseRows()
	}
	if d.row.get(fieldDigest).kind != kindNull {
		m.Digests = append(m.Digests, Digest{})
		refusal = d.row.digest(&m.Digests[len(m.Digests)-1])
		d.informative = true
	} else {
		if kind := d.row.declared(); kind == fieldUnknown {
			refusal = d.addSample(i)
		} else {
			refusal = d.addReport(kind, i)
		}
		if refusal == nil && d.row.present.has(fieldSampleFlags) {
			refusal = d.addFlags()
		}
	}
	if refusal == nil {
		refusal = d.addProtocol(d.row.get(fieldProtocol))
	}
	if refusal != nil {
		return refusal.inRow(i)
	}
	return nil
}

// addSample appends d.row, which is row i, as a sample.
func (d *decoder) addSample(i int) *Refusal {
	m, r := d.message, &d.row
	m.Samples = append(m.Samples, Sample{})
	s := &m.Samples[len(m.Samples)-1]
	if refusal := r.sample(s); refusal != nil {
		return refusal
	}
	informative := s.CycleEnd || r.present&(cellFields|packFields) != 0
	d.informative = d.informative || informative
	if r.present&(packFields|energyFields) == 0 {
		return nil
	}
	m.padPack(len(m.Samples))
	if r.present&energyFields != 0 {
		if d.metered = true; !informative && d.doubt == nil {
			d.doubt = r.energyFault().inRow(i)
		}
	}
	return r.pack(&m.Pack[len(m.Pack)-1], d.roomFor)
}

// addReport appends d.row, which is row i, as the kind of report that it declares. Failing that, it tries it as a sample.
func (d *decoder) addReport(kind field, i int) (fault *Refusal) {
	m := d.message
	if kind == fieldReading {
		var h HealthReading
		if fault = d.row.healthReading(&h); fault == nil {
			m.Readings = append(m.Readings, h)
		}
	} else {
		var c ChargeSession
		if fault = d.row.chargeSession(&c); fault == nil {
			m.Sessions = append(m.Sessions, c)
		}
	}
	if fault == nil {
		return nil
	}
	if d.doubt == nil {
		d.doubt = fault.inRow(i)
	}
	if d.addSample(i) != nil {
		return fault
	}
	return nil
}

// addFlags adds those of d.row to the message's.
func (d *decoder) addFlags() *Refusal {
	m := d.message
	entries, refusal := d.row.list(fieldSampleFlags, maxFlags)
	for _, entry := range entries {
		if entry.kind != kindText {
			return refuse(RefusedBadValue, "%s holds %s: send a list of codes", fieldSampleFlags, entry.describe())
		}
		flag := Flag(entry.text[:min(len(entry.text), maxFlagBytes+1)])
		if i, found := slices.BinarySearch(m.Flags, flag); !found {
			m.Flags = slices.Insert(m.Flags, i, flag)
		}
	}
	if refusal != nil || len(entries) == 0 {
		return refusal
	}
	return checkFlags(fieldSampleFlags, RefusedBadValue, m.Flags)
}

func (d *decoder) addProtocol(v *value) *Refusal {
	m := d.message
	switch {
	case v.kind == kindNull:
		return nil
	case v.kind != kindText:
		return refuse(RefusedBadValue, "protocol is %s: send a text label", v.describe())
	case len(v.text) == 0 || string(v.text) == m.Protocol:
		return nil
	case string(v.text) != d.lastProtocol:
		d.lastProtocol = string(v.text)
	}
	if refusal := checkProtocol(d.lastProtocol); refusal != nil {
		return refusal
	}
	if m.Protocol == "" || d.lastProtocol < m.Protocol {
		m.Protocol = d.lastProtocol
	}
	return nil
}
