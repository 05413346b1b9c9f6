package schemas

import (
	"encoding/json"
	"math"
	"strconv"
)

// AppendJSON appends m as one JSON object, or an array if it has several rows.
// It writes nothing that Decode would refuse: an error is that *Refusal, and leaves dst as it was.
func AppendJSON(dst []byte, m Message) ([]byte, error) {
	if err := m.Validate(); err != nil {
		return dst, err
	}
	out, rows, reports := dst, m.rows(), m.reports()
	firstReport, flagged := rows-len(reports), len(m.Flags) == 0
	if rows > 1 {
		out = append(out, '[')
	}
	for i := range rows {
		if i > 0 {
			out = append(out, ',')
		}
		switch {
		case i < len(m.Pack):
			out = appendSample(out, &m.Samples[i], &m.Pack[i])
		case i < len(m.Samples):
			out = appendSample(out, &m.Samples[i], nil)
		case i < firstReport:
			out = appendDigest(out, &m.Digests[i-len(m.Samples)])
		default:
			out = appendEntries(out, reports[i-firstReport])
		}
		if i == 0 && m.Protocol != "" {
			label, _ := json.Marshal(m.Protocol) // a string always can be
			out = append(appendKey(out, fieldProtocol), label...)
		}
		if !flagged && (i < len(m.Samples) || i >= firstReport) {
			flags, _ := json.Marshal(m.Flags)
			out, flagged = append(appendKey(out, fieldSampleFlags), flags...), true
		}
		out = append(out, '}')
	}
	if rows > 1 {
		out = append(out, ']')
	}
	return withinLimit(dst, out)
}

func withinLimit(dst, out []byte) ([]byte, error) {
	if size := len(out) - len(dst); size > MaxMessageBytes {
		return dst, refuseSize(size)
	}
	return out, nil
}

func appendKey(out []byte, f field) []byte {
	return append(append(append(out, `,"`...), f.String()...), `":`...)
}

// appendSample leaves the object open, as appendDigest does.
func appendSample(out []byte, s *Sample, p *PackReading) []byte {
	out = strconv.AppendFloat(append(out, `{"time":`...), toSeconds(s.UnixMicro), 'f', -1, 64)
	if s.Cycle != NoCycle {
		out = strconv.AppendInt(appendKey(out, fieldCycle), int64(s.Cycle), 10)
	}
	bare := len(out)
	for f := fieldVoltage; f <= fieldResistance; f++ {
		if x := float64(*s.reading(f)); !math.IsNaN(x) {
			out = appendReading(appendKey(out, f), x)
		}
	}
	if p != nil {
		out = appendPack(out, p)
	}
	if s.CycleEnd {
		out = append(appendKey(out, fieldCycleEnd), "true"...)
	}
	if len(out) == bare { // a lost reading, which must not pass for a message with the wrong names
		out = append(appendKey(out, fieldVoltage), "null"...)
	}
	return out
}

func appendPack(out []byte, p *PackReading) []byte {
	for f := fieldSOC; f <= fieldMaxCellVoltage; f++ {
		if x := float64(*p.reading(f)); !math.IsNaN(x) {
			out = appendReading(appendKey(out, f), x)
		}
	}
	for f := fieldPower; f <= fieldChargedEnergy; f++ {
		if x := float64(p.signal(f).Value()); !math.IsNaN(x) {
			out = appendReading(appendKey(out, f), x)
		}
	}
	if len(p.CellVoltagesV) == 0 {
		return out
	}
	out = append(appendKey(out, fieldCellVoltages), '[')
	for _, x := range p.CellVoltagesV {
		if math.IsNaN(float64(x)) {
			out = append(out, "null,"...)
		} else {
			out = append(appendReading(out, float64(x)), ',')
		}
	}
	return append(out[:len(out)-1], ']')
}

func appendReading(out []byte, x float64) []byte {
	if math.IsInf(x, 0) { // JSON has no infinity, but this narrows to it
		return strconv.AppendFloat(out, math.Copysign(1e39, x), 'g', -1, 64)
	}
	return strconv.AppendFloat(out, x, 'g', -1, 32)
}

func appendEntries(out []byte, entries []entry) []byte {
	start := len(out)
	for _, e := range entries {
		switch out = appendKey(out, e.field); {
		case e.kind == kindText:
			out = strconv.AppendQuote(out, string(e.text))
		case math.IsInf(e.number, 1):
			out = append(out, `"Infinity"`...)
		case math.IsInf(e.number, -1):
			out = append(out, `"-Infinity"`...)
		default:
			number, _ := json.Marshal(e.number) // Validate found no NaN
			out = append(out, number...)
		}
	}
	out[start] = '{' // in place of the first key's comma
	return out
}

func appendDigest(out []byte, d *Digest) []byte {
	object, _ := json.Marshal(d) // only a number that is not finite could fail, and Validate found none
	out = append(out, object[:len(object)-1]...)
	if d.VoltageLowV == 0 && d.VoltageHighV != 0 { // omitted as empty, yet the grid's true end
		out = append(appendKey(out, fieldVoltageLow), '0')
	}
	return out
}
