package ingest

import (
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// head is the little that a worker must know of a cell to take its messages without loading its window.
// Every record of the cell carries a copy, so the last record alone is enough to take the cell over.
type head struct {
	stage stage

	// The last message of the telemetry stream that the state holds: its sequence, and the broker's Unix microseconds.
	applied   uint64
	appliedAt int64
	// lastSeen is the time of the last telemetry or reset. Other commands are no sign of life.
	lastSeen int64
	resetAt  int64
	// createdAt tells the cell from a deleted one that had its id.
	createdAt int64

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

	// What the world has been told.
	prediction, forecast published
	inputsHash           uint64 // the hash of the models and settings that both rest on
	life                 int
	pendingPublish       changeKinds
	version              uint64 // of the last progress report
	reported             uint64 // the window's mark at that report
	tally                windowing.Tally

	// What an operator has said.
	retired      bool
	importedLife int
	entryHash    uint64 // of its register entry, or 0 if it has none
	// replacements counts a vehicle's earlier packs. The one at place replacedLifeOf, from 0, had the imported replacedLife.
	replacements, replacedLife, replacedLifeOf int
	// An end of life was withdrawn when the data had reached this age, and this Unix second if it has dates.
	// dataAt is the second that it had reached at the last review.
	withdrawnAge        int
	withdrawnAt, dataAt int64
}

// published is the last revision of an answer. If pending, it has been stored and may not have gone out.
type published struct {
	revision, hash uint64
	pending        bool
}

// changeKinds is a set of the things that are stored as done, and may not have been published.
type changeKinds uint8

const (
	pendingLife       changeKinds = 1 << iota // an outcome, or the withdrawal of an observed one
	pendingWithdrawal                         // an operator's withdrawal of any outcome
	pendingRetirement                         // or a reinstatement
	pendingErasure
	pendingImport // the results stream may hold an imported life that the head lacks
	pendingEntry  // its register entry
)

type stage uint8

const (
	stageOpen stage = iota
	stageClosed
	stageExpired
	stageDamaged
	stageDeleted // nothing is left but the head, until the deletion is through
)

var stageNames = [...]schemas.WindowState{schemas.WindowOpen, schemas.WindowClosed, schemas.WindowExpired, schemas.WindowDamaged}

// hasWindow reports whether the cell has a window that can be read.
func (h *head) hasWindow() bool { return h.stage == stageOpen || h.stage == stageClosed }

// holds reports whether the state already has a message. The time tells an old message from one that
// has its sequence because the stream was made anew.
func (h *head) holds(m *delivery) bool {
	return m.seq <= h.applied && m.stored.UnixMicro() <= h.appliedAt
}

// hold records that the state has a message.
func (h *head) hold(m *delivery) {
	h.applied, h.appliedAt = m.seq, max(h.appliedAt, m.stored.UnixMicro())
}
