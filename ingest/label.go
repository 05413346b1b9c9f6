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
	labelVersion = 3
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
		h.prediction.revision, h.prediction.hash, h.inputsHash, h.version, h.reported, h.tally.Late, h.tally.Excess,
	} {
		b = binary.AppendUvarint(b, v)
	}
	for _, v := range [...]int64{h.appliedAt, h.resetAt, h.newest, h.due} {
		b = binary.AppendVarint(b, v)
	}
	for _, v := range [...]bool{l.snapshot, h.discharging, h.urgent, h.prediction.pending} {
		b = codec.AppendBool(b, v)
	}
	b = codec.AppendBytes(b, h.trace)

	// Version 2 added these, and version 3 those that follow.
	for _, v := range [...]uint64{h.forecast.revision, h.forecast.hash, uint64(h.withdrawnAge), uint64(h.pendingPublish)} {
		b = binary.AppendUvarint(b, v)
	}
	b = binary.AppendVarint(binary.AppendVarint(b, h.createdAt), h.appliedAt-h.lastSeen)
	for _, v := range [...]bool{h.forecast.pending, h.retired} {
		b = codec.AppendBool(b, v)
	}
	for _, v := range [...]int64{
		int64(h.importedLife), h.withdrawnAt, h.dataAt, int64(h.entryHash),
		int64(h.replacements), int64(h.replacedLife), int64(h.replacedLifeOf),
	} {
		b = binary.AppendVarint(b, v)
	}
	return base64.RawStdEncoding.EncodeToString(binary.LittleEndian.AppendUint32(b, crc32.Checksum(b, castagnoli)))
}

func decodeLabel(text string) (label, error) {
	b, err := base64.RawStdEncoding.DecodeString(text)
	end := len(b) - crc32.Size
	if err != nil || end < 1 || binary.LittleEndian.Uint32(b[end:]) != crc32.Checksum(b[:end], castagnoli) {
		return label{}, fmt.Errorf("a record's header: %w", codec.ErrDamaged)
	}
	if b[0] < 1 || b[0] > labelVersion {
		return label{}, fmt.Errorf("a record has format %d: %w", b[0], errNewerState)
	}
	r := codec.NewReader(b[1:end])
	l := label{parts: r.UpTo(math.MaxInt32), checksum: uint32(r.Uint())}
	h := &l.head
	h.stage, h.cycle, h.life = stage(r.UpTo(int(stageDeleted))), r.UpTo(schemas.MaxCycle), r.UpTo(math.MaxInt32)
	h.applied, h.record, h.base, h.snapshotBytes, h.journalBytes = r.Uint(), r.Uint(), r.Uint(), r.Uint(), r.Uint()
	h.prediction.revision, h.prediction.hash, h.inputsHash, h.version, h.reported = r.Uint(), r.Uint(), r.Uint(), r.Uint(), r.Uint()
	h.tally = windowing.Tally{Late: r.Uint(), Excess: r.Uint()}
	h.appliedAt, h.resetAt, h.newest, h.due = r.Int(), r.Int(), r.Int(), r.Int()
	l.snapshot, h.discharging, h.urgent, h.prediction.pending = r.Bool(), r.Bool(), r.Bool(), r.Bool()
	h.trace = string(r.Bytes())
	h.lastSeen = h.appliedAt
	if b[0] >= 2 {
		h.forecast.revision, h.forecast.hash = r.Uint(), r.Uint()
		h.withdrawnAge, h.pendingPublish = r.UpTo(math.MaxInt32), changeKinds(r.UpTo(math.MaxUint8))
		h.createdAt, h.lastSeen, h.forecast.pending, h.retired = r.Int(), h.appliedAt-r.Int(), r.Bool(), r.Bool()
	}
	if b[0] >= 3 {
		h.importedLife, h.withdrawnAt, h.dataAt, h.entryHash = int(r.Int()), r.Int(), r.Int(), uint64(r.Int())
		h.replacements, h.replacedLife, h.replacedLifeOf = int(r.Int()), int(r.Int()), int(r.Int())
	} else {
		h.pendingPublish |= pendingImport
	}
	if err := r.Close(); err != nil {
		return label{}, fmt.Errorf("a record's header: %w", err)
	}
	return l, nil
}
