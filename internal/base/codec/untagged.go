package codec

import "github.com/cellspan/cellspan/schemas"

// Up to version 2 of the state record, a message was its protocol, a list of digests and a list of groups.
// These values marked what version 2 added. Such messages are still read, and never written.
const (
	flagsFollow = 1 << 31 // ahead of the count of digests
	withPack    = 1 << 17 // added to a group's cycle, if pack readings follow its run
	longForm    = 2       // after a digest's cycle, if it has the lowest temperature and the bands
)

func (r *Reader) untaggedMessage(m *Message) (protocol []byte) {
	protocol = r.Bytes()
	if ahead := *r; ahead.Uint() == flagsFollow {
		*r = ahead
		for range r.Count(1) {
			m.Flags = append(m.Flags, schemas.Flag(r.Bytes()))
		}
	}
	for n := r.Count(1); n > 0 && !r.failed; n-- {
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
	return protocol
}

// Digest reads a digest of an untagged message, or of a snapshot of format 1. It does not read what AppendDigest writes.
func (r *Reader) Digest() schemas.Digest {
	cycle := r.UpTo(schemas.MaxCycle)
	long := r.More() && r.rest[0] == longForm
	if long {
		r.rest = r.rest[1:]
	}
	return r.digest(cycle, long)
}
