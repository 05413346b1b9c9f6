package codec

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/cellspan/cellspan/schemas"
)

// Message is a message whose samples are still packed, a run for each cycle.
type Message struct {
	Envelope
	Protocol string
	Flags    []schemas.Flag // of the samples, readings and sessions
	Digests  []schemas.Digest
	Readings []schemas.HealthReading
	Sessions []schemas.ChargeSession
	Groups   []Group // by the place of each cycle's last sample in the message
}

// Envelope is what the service, and no gateway, adds to a message in a journal.
type Envelope struct {
	Arrived  int64  // the Unix microseconds at which the broker stored the message, or 0
	Identity []byte // the cell's entry in the register, or nil. When read, it shares the reader's buffer
}

// Group is the samples of one cycle in one message.
type Group struct {
	Cycle int
	Run
	pack, energy []byte // what a vehicle adds to them: see Rows
}

// A journal is messages end to end. Each is taggedStart, any number of records, and tagEnd. A record is a tag of one
// byte and a body. A tag keeps its number and its body for good, so a change of either is a new tag.
const (
	tagEnd byte = iota
	tagProtocol
	tagFlag
	tagDigest
	tagSamples // a cycle and its run
	tagPack    // the pack readings of the samples before it
	tagArrived
	tagIdentity
	tagEnergy // the power and energy of the pack readings before it
	tagReading
	tagSession
)

// taggedStart is zero as an overlong varint, which no untagged message starts with.
const taggedStart = "\x80\x00"

// AppendMessage writes a message. It keeps neither the order of a cycle's samples nor their duplicates.
func AppendMessage(dst []byte, m schemas.Message) []byte { return Envelope{}.AppendMessage(dst, m) }

// AppendMessage writes m, which may be empty, with the envelope.
func (e Envelope) AppendMessage(dst []byte, m schemas.Message) []byte {
	dst = append(dst, taggedStart...)
	if e.Arrived != 0 {
		dst = binary.AppendVarint(append(dst, tagArrived), e.Arrived)
	}
	if e.Identity != nil {
		dst = AppendBytes(append(dst, tagIdentity), e.Identity)
	}
	if m.Protocol != "" {
		dst = AppendBytes(append(dst, tagProtocol), m.Protocol)
	}
	if len(m.Samples)+len(m.Readings)+len(m.Sessions) > 0 {
		for _, flag := range m.Flags {
			dst = AppendBytes(append(dst, tagFlag), string(flag))
		}
	}
	for _, d := range m.Digests {
		dst = AppendDigest(append(dst, tagDigest), d)
	}
	for _, h := range m.Readings {
		dst = AppendReading(append(dst, tagReading), h)
	}
	for _, c := range m.Sessions {
		dst = AppendSession(append(dst, tagSession), c)
	}
	var few [4]cycleSamples
	for _, g := range byCycle(few[:0], m.Samples, m.Pack) {
		dst = AppendRun(binary.AppendUvarint(append(dst, tagSamples), uint64(g.samples[0].Cycle-schemas.NoCycle)), g.samples)
		if len(g.pack) > 0 {
			dst = appendPack(dst, g.samples, g.pack)
		}
	}
	return append(dst, tagEnd)
}

type cycleSamples struct {
	samples []schemas.Sample
	pack    []schemas.PackReading // one for each sample, or none
	end     int                   // one past the place of the last of them in the message
}

// byCycle splits a message's samples by cycle. It copies only those of cycles that interleave.
func byCycle(groups []cycleSamples, samples []schemas.Sample, pack []schemas.PackReading) []cycleSamples {
	place := map[int32]int{}
	for start, end := 0, 0; start < len(samples); start = end {
		cycle := samples[start].Cycle
		for end < len(samples) && samples[end].Cycle == cycle {
			end++
		}
		g := cycleSamples{samples: samples[start:end:end], end: end}
		if len(pack) > 0 {
			g.pack = pack[start:end:end]
		}
		if end-start == len(samples) {
			return append(groups, g)
		}
		if i, ok := place[cycle]; ok {
			groups[i] = cycleSamples{append(groups[i].samples, g.samples...), append(groups[i].pack, g.pack...), end}
		} else {
			place[cycle] = len(groups)
			groups = append(groups, g)
		}
	}
	slices.SortFunc(groups, func(a, b cycleSamples) int { return a.end - b.end })
	return groups
}

// Message reads a message into m, and reuses its slices. It reports whether the message was sound.
func (r *Reader) Message(m *Message) bool {
	lastProtocol := m.Protocol // usually the same, which saves an allocation
	*m = Message{Flags: m.Flags[:0], Digests: m.Digests[:0], Readings: m.Readings[:0], Sessions: m.Sessions[:0], Groups: m.Groups[:0]}
	var protocol []byte
	if bytes.HasPrefix(r.rest, []byte(taggedStart)) {
		r.rest = r.rest[len(taggedStart):]
		protocol = r.records(m)
	} else {
		protocol = r.untaggedMessage(m)
	}
	if m.Protocol = lastProtocol; string(protocol) != lastProtocol {
		m.Protocol = string(protocol)
	}
	return !r.failed
}

// records reads up to tagEnd, which is also what a reader that has failed gives.
func (r *Reader) records(m *Message) (protocol []byte) {
	for {
		switch tag := byte(r.UpTo(0xff)); {
		case tag == tagEnd:
			return protocol
		case tag == tagSamples:
			m.Groups = append(m.Groups, Group{Cycle: r.UpTo(schemas.MaxCycle-schemas.NoCycle) + schemas.NoCycle, Run: r.Run()})
		case tag == tagPack && len(m.Groups) > 0:
			m.Groups[len(m.Groups)-1].pack = r.sized()
		case tag == tagEnergy && len(m.Groups) > 0:
			m.Groups[len(m.Groups)-1].energy = r.sized()
		case tag == tagArrived:
			m.Arrived = r.Int()
		case tag == tagProtocol:
			protocol = r.Bytes()
		case tag == tagFlag:
			m.Flags = append(m.Flags, schemas.Flag(r.Bytes()))
		case tag == tagDigest:
			m.Digests = append(m.Digests, r.digest(r.UpTo(schemas.MaxCycle), true))
		case tag == tagReading:
			m.Readings = append(m.Readings, r.Reading())
		case tag == tagSession:
			m.Sessions = append(m.Sessions, r.Session())
		case tag == tagIdentity:
			m.Identity = r.Bytes()
		default:
			r.Fail()
		}
	}
}
