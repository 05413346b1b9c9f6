package schemas

import (
	"encoding/json"
	"math"
	"strconv"
)

// AppendJSON appends m as one JSON object, or an array if it has several samples and digests.
// It writes nothing that Decode would refuse: an error is that *Refusal, and leaves dst as it was.
func AppendJSON(dst []byte, m Message) ([]byte, error) {
	if err := m.Validate(); err != nil {
		return dst, err
	}
	out, rows := dst, len(m.Samples)+len(m.Digests)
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
		default:
			out = appendDigest(out, &m.Digests[i-len(m.Samples)])
		}
		if i == 0 && m.Protocol != "" {
			label, _ := json.Marshal(m.Protocol) // a string always can be
			out = append(appendKey(out, fieldProtocol), label...)
		}
		if i == 0 && len(m.Samples) > 0 && len(m.Flags) > 0 {
			flags, _ := json.Marshal(m.Flags)
			out = append(appendKey(out, fieldSampleFlags), flags...)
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
	out = strconv.AppendFloat(append(out, `{"time":`...), float64(s.UnixMicro)/1e6, 'f', -1, 64)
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

func appendDigest(out []byte, d *Digest) []byte {
	object, _ := json.Marshal(d) // only a number that is not finite could fail, and Validate found none
	out = append(out, object[:len(object)-1]...)
	if d.VoltageLowV == 0 && d.VoltageHighV != 0 { // omitted as empty, yet the grid's true end
		out = append(appendKey(out, fieldVoltageLow), '0')
	}
	return out
}
