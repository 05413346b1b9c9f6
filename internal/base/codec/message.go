package codec

import (
	"encoding/binary"
	"slices"

	"github.com/cellspan/cellspan/schemas"
)

// Message is a message whose samples are still packed, a run for each cycle.
type Message struct {
	Protocol string
	Flags    []schemas.Flag // of the samples
	Digests  []schemas.Digest
	Groups   []Group // by the place of each cycle's last sample in the message
}

// Group is the samples of one cycle in one message.
type Group struct {
	Cycle int
	Run
	pack []byte // what a vehicle adds to them: see Rows
}

// withPack is added to the code of a group's cycle if pack readings follow its run.
const withPack = 1 << 17

// flagsFollow stands ahead of the count of digests, which is never so large, if the samples have flags.
const flagsFollow = 1 << 31

// AppendMessage writes a message. It keeps neither the order of a cycle's samples nor their duplicates.
func AppendMessage(dst []byte, m schemas.Message) []byte {
	dst = AppendBytes(dst, m.Protocol)
	if len(m.Flags) > 0 && len(m.Samples) > 0 {
		dst = binary.AppendUvarint(binary.AppendUvarint(dst, flagsFollow), uint64(len(m.Flags)))
		for _, flag := range m.Flags {
			dst = AppendBytes(dst, string(flag))
		}
	}
	dst = binary.AppendUvarint(dst, uint64(len(m.Digests)))
	for _, d := range m.Digests {
		dst = AppendDigest(dst, d)
	}
	if len(m.Pack) > 0 {
		return appendVehicleGroups(dst, m)
	}
	var few [4]cycleSamples
	groups := byCycle(few[:0], m.Samples)
	dst = binary.AppendUvarint(dst, uint64(len(groups)))
	for _, g := range groups {
		dst = AppendRun(binary.AppendUvarint(dst, uint64(g.samples[0].Cycle-schemas.NoCycle)), g.samples)
	}
	return dst
}

type cycleSamples struct {
	samples []schemas.Sample
	end     int // one past the place of the last of them in the message
}

// byCycle splits a message's samples by cycle. It copies only those of cycles that interleave.
func byCycle(groups []cycleSamples, samples []schemas.Sample) []cycleSamples {
	place := map[int32]int{}
	for start, end := 0, 0; start < len(samples); start = end {
		cycle := samples[start].Cycle
		for end < len(samples) && samples[end].Cycle == cycle {
			end++
		}
		if end-start == len(samples) {
			return append(groups, cycleSamples{samples, end})
		}
		if i, ok := place[cycle]; ok {
			groups[i] = cycleSamples{append(groups[i].samples, samples[start:end]...), end}
		} else {
			place[cycle] = len(groups)
			groups = append(groups, cycleSamples{samples[start:end:end], end})
		}
	}
	slices.SortFunc(groups, func(a, b cycleSamples) int { return a.end - b.end })
	return groups
}

// Message reads a message into m, and reuses its slices. It reports whether the message was sound.
func (r *Reader) Message(m *Message) bool {
	if protocol := r.Bytes(); string(protocol) != m.Protocol {
		m.Protocol = string(protocol)
	}
	m.Flags, m.Digests, m.Groups = m.Flags[:0], m.Digests[:0], m.Groups[:0]
	if ahead := *r; ahead.Uint() == flagsFollow {
		*r = ahead
		for range r.Count(1) {
			m.Flags = append(m.Flags, schemas.Flag(r.Bytes()))
		}
	}
	for n := r.Count(minDigestBytes); n > 0 && !r.failed; n-- {
		m.Digests = append(m.Digests, r.Digest())
	}
	for n := r.Count(controlBytes); n > 0 && !r.failed; n-- {
		code := r.UpTo(2*withPack - 1)
		g := Group{Cycle: code%withPack + schemas.NoCycle, Run: r.Run()}
		if code >= withPack {
			g.pack = r.sized()
		}
		if g.Cycle > schemas.MaxCycle {
			r.Fail()
		}
		m.Groups = append(m.Groups, g)
	}
	return !r.failed
}
