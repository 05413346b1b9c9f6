package ingest

import (
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"

	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// head is the little that a worker must know of a cell to take its messages without loading its window.
// Every record of the cell carries a copy, so the last record alone is enough to take the cell over.
type head struct {
	stage stage

	// The last telemetry message that the state holds: its sequence, and the broker's Unix microseconds.
	applied  uint64
	lastSeen int64
	resetAt  int64

	// Records count from 1. base is the first record of the snapshot, or 0 if there is none yet.
	record, base                uint64
	snapshotBytes, journalBytes uint64

	// A guess at where the cell is, corrected at each review. It only decides when to review.
	cycle       int
	newest      int64
	discharging bool

	// due is when the window is to be reviewed, in Unix milliseconds, or 0. With urgent it is a pending close.
	due    int64
	urgent bool
	trace  string // the traceparent of the message that made it urgent

	// What the world has been told. If owed, the result of this revision may not have been published.
	revision   uint64
	resultHash uint64
	scoredBy   uint64
	owed       bool
	life       int
	version    uint64 // of the last progress report
	reported   uint64 // the window's mark at that report
	tally      windowing.Tally
}

type stage uint8

const (
	stageOpen stage = iota
	stageClosed
	stageExpired
	stageDamaged
)

var stageNames = [...]schemas.WindowState{schemas.WindowOpen, schemas.WindowClosed, schemas.WindowExpired, schemas.WindowDamaged}

// holds reports whether the state already has a message. The time tells an old message from one that
// has its sequence because the stream was made anew.
func (h *head) holds(m *delivery) bool {
	return m.seq <= h.applied && m.stored.UnixMicro() <= h.lastSeen
}

// label is the header of a record in the state stream. A write too large for one record takes several. Only
// its last has parts set and the new head, so a write that is cut short changes nothing.
type label struct {
	parts    int
	snapshot bool   // the write is a whole window, not messages to add to one
	checksum uint32 // of the record's body
	head     head
}

const (
	labelHeader  = "Cellspan"
	labelVersion = 1
)

var (
	castagnoli    = crc32.MakeTable(crc32.Castagnoli)
	errNewerState = errors.New("a newer release of cellspan wrote it: run that release")
)

func (l label) encode() string {
	h := &l.head
	b := append(make([]byte, 0, 192), labelVersion)
	for _, v := range [...]uint64{
		uint64(l.parts), uint64(l.checksum), uint64(h.stage), uint64(h.cycle), uint64(h.life),
		h.applied, h.record, h.base, h.snapshotBytes, h.journalBytes,
		h.revision, h.resultHash, h.scoredBy, h.version, h.reported, h.tally.Late, h.tally.Excess,
	} {
		b = binary.AppendUvarint(b, v)
	}
	for _, v := range [...]int64{h.lastSeen, h.resetAt, h.newest, h.due} {
		b = binary.AppendVarint(b, v)
	}
	for _, v := range [...]bool{l.snapshot, h.discharging, h.urgent, h.owed} {
		b = codec.AppendBool(b, v)
	}
	b = codec.AppendBytes(b, h.trace)
	return base64.RawStdEncoding.EncodeToString(binary.LittleEndian.AppendUint32(b, crc32.Checksum(b, castagnoli)))
}

func decodeLabel(text string) (label, error) {
	b, err := base64.RawStdEncoding.DecodeString(text)
	end := len(b) - crc32.Size
	if err != nil || end < 1 || binary.LittleEndian.Uint32(b[end:]) != crc32.Checksum(b[:end], castagnoli) {
		return label{}, fmt.Errorf("a record's header: %w", codec.ErrDamaged)
	}
	if b[0] != labelVersion {
		return label{}, fmt.Errorf("a record has format %d: %w", b[0], errNewerState)
	}
	r := codec.NewReader(b[1:end])
	l := label{parts: r.UpTo(math.MaxInt32), checksum: uint32(r.Uint())}
	h := &l.head
	h.stage, h.cycle, h.life = stage(r.UpTo(int(stageDamaged))), r.UpTo(schemas.MaxCycle), r.UpTo(math.MaxInt32)
	h.applied, h.record, h.base, h.snapshotBytes, h.journalBytes = r.Uint(), r.Uint(), r.Uint(), r.Uint(), r.Uint()
	h.revision, h.resultHash, h.scoredBy, h.version, h.reported = r.Uint(), r.Uint(), r.Uint(), r.Uint(), r.Uint()
	h.tally = windowing.Tally{Late: r.Uint(), Excess: r.Uint()}
	h.lastSeen, h.resetAt, h.newest, h.due = r.Int(), r.Int(), r.Int(), r.Int()
	l.snapshot, h.discharging, h.urgent, h.owed = r.Bool(), r.Bool(), r.Bool(), r.Bool()
	h.trace = string(r.Bytes())
	if err := r.Close(); err != nil {
		return label{}, fmt.Errorf("a record's header: %w", err)
	}
	return l, nil
}
