package replay

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"hash/maphash"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"time"

	"github.com/cellspan/cellspan/internal/files/cycler"
	"github.com/cellspan/cellspan/schemas"
)

// Follower publishes what is added to some files.
//
// A path that has changed is read again from its start, since a cycler may append to its export, write it anew or add
// a file beside it, and since a row's repair depends on those before it. Only what has not been stored is sent.
type Follower struct {
	Paths []string
	// Open returns the cells at one path, as they are now.
	Open func(path string) ([]Cell, error)
	// Publish returns once the cells' messages are stored.
	Publish func([]Cell) error
	// Interval is the least time between two looks at the files.
	Interval time.Duration
	Warn     func(string)
}

// Run follows the files until ctx ends. A fault at the first look is returned. A later one, as of a workbook that is half
// written, is told to Warn, and the path is tried again.
func (f Follower) Run(ctx context.Context) error {
	versions, ledgers := make([]uint64, len(f.Paths)), map[string]*ledger{}
	for first := true; ; first = false {
		start := time.Now()
		for i, path := range f.Paths {
			version := versionOf(path)
			if !first && version == versions[i] {
				continue
			}
			switch err := f.publishNew(path, ledgers); {
			case ctx.Err() != nil:
				return nil
			case err == nil:
				versions[i] = version
			case first && !cycler.IsTooEarly(err):
				return err
			default:
				f.Warn(fmt.Sprintf("%v; trying again", err))
			}
		}
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(max(f.Interval, min(4*time.Since(start), time.Minute))): // long files do not keep a core busy
		}
	}
}

// publishNew goes on past a cell that is too early to read, so that it holds up no other.
func (f Follower) publishNew(path string, ledgers map[string]*ledger) error {
	cells, err := f.Open(path)
	if err != nil {
		return err
	}
	early := make([]error, len(cells))
	for i, cell := range cells {
		l := cmp.Or(ledgers[cell.ID], &ledger{path: path, batches: map[int64]batchSent{}, objects: map[uint64]bool{}})
		if ledgers[cell.ID] = l; l.path != path {
			return fmt.Errorf("two cells would be published as %q and be taken for one: rename one of them", cell.ID)
		}
		if reflect.DeepEqual(cell.Entry, l.entry) {
			cells[i].Entry = nil
		}
		l.entry = cell.Entry
		changed := func() {
			f.Warn(fmt.Sprintf("cell %q: rows that were sent now read otherwise, and are sent again; if its file was edited or replaced, run cellspan reset and replay it", cell.ID))
		}
		cells[i].Messages = func(yield func(schemas.Message) error) error {
			err := cell.Messages(func(m schemas.Message) error { return l.sendNew(m, yield, changed) })
			if cycler.IsTooEarly(err) {
				early[i], err = err, nil
			}
			return err
		}
	}
	return cmp.Or(f.Publish(cells), cmp.Or(early...))
}

var seed = maphash.MakeSeed()

// versionOf hashes the names, sizes and times of the files at a path.
func versionOf(path string) uint64 {
	var h maphash.Hash
	h.SetSeed(seed)
	root, _ := filepath.EvalSymlinks(path) // opening it reports any fault
	_ = filepath.WalkDir(root, func(name string, _ fs.DirEntry, _ error) error {
		if info, err := os.Stat(name); err == nil {
			_, _ = fmt.Fprint(&h, name, info.Size(), info.ModTime().UnixNano())
		}
		return nil
	})
	return h.Sum64()
}

// ledger is what has been stored of one cell.
type ledger struct {
	path  string
	entry *Entry // the last that was offered to the register
	// batches are by the time of their first samples. A file gives the same ones each time it is read, but for the last.
	batches map[int64]batchSent
	objects map[uint64]bool // hashes of the digests, readings and sessions
}

type batchSent struct {
	rows  int
	hash  uint64
	last  int64 // the time of its last sample
	flags []schemas.Flag
}

// sendNew yields what of m has not been stored, and records it once it has. A batch that has gained a flag goes again whole.
func (l *ledger) sendNew(m schemas.Message, yield func(schemas.Message) error, changed func()) error {
	var hashes []uint64
	fresh := schemas.Message{Protocol: m.Protocol, Flags: m.Flags}
	var batch batchSent
	if len(m.Samples) > 0 {
		before, from := l.batches[m.Samples[0].UnixMicro], 0
		batch = batchSent{last: m.Samples[len(m.Samples)-1].UnixMicro, flags: slices.Clone(m.Flags)}
		for i, s := range m.Samples {
			if len(m.Pack) == 0 && s.VoltageV != s.VoltageV {
				// The reader may have added it, by rows that came later.
				if from == i && from > 0 && s.UnixMicro <= before.last {
					from++
				}
				continue
			}
			batch.rows++
			batch.hash = maphash.Comparable(seed, [...]uint64{batch.hash, uint64(s.UnixMicro), uint64(math.Float32bits(s.VoltageV)), uint64(math.Float32bits(s.CurrentA))})
			if batch.rows == before.rows && batch.hash != before.hash {
				changed()
			} else if batch.rows == before.rows && slices.Equal(m.Flags, before.flags) {
				from = i + 1
			}
		}
		fresh = rows(m, from, len(m.Samples))
	}
	fresh.Digests, fresh.Readings, fresh.Sessions = unsent(l, m.Digests, &hashes), unsent(l, m.Readings, &hashes), unsent(l, m.Sessions, &hashes)
	if err := yield(fresh); err != nil {
		return err
	}
	if len(m.Samples) > 0 {
		l.batches[m.Samples[0].UnixMicro] = batch
	}
	for _, hash := range hashes {
		l.objects[hash] = true
	}
	return nil
}

// unsent returns the objects that the ledger lacks, and appends their hashes.
func unsent[T any](l *ledger, objects []T, hashes *[]uint64) (fresh []T) {
	for _, object := range objects {
		text, err := json.Marshal(object)
		if hash := maphash.Bytes(seed, text); err != nil || !l.objects[hash] {
			fresh, *hashes = append(fresh, object), append(*hashes, hash)
		}
	}
	return fresh
}
