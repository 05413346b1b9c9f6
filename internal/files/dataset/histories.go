package dataset

import (
	"cmp"
	"math"
	"path/filepath"

	"github.com/cellspan/cellspan/internal/files/cycler"
)

// openHistories returns the cells of a table of cycles, sessions or readings, or none if the file is not one.
func (s *session) openHistories(path string) ([]Cell, error) {
	histories, err := cycler.ReadHistories(path, s.Reader)
	if err != nil || len(histories) == 0 {
		return nil, err
	}
	if len(histories[0].Digests) == 0 {
		return s.cellsOfEvents(path, histories), nil
	}
	// A data set's own table, which `cellspan cycles` writes too, has more figures than a cycler's summary.
	own, _, _ := s.quiet().readCycles(path)
	var cells []Cell
	for _, h := range histories {
		if listed := own[h.CellID]; len(listed) == len(h.Digests) {
			for i, d := range listed {
				if mine := &h.Digests[i]; d.Cycle == mine.Cycle {
					mine.ChargeTimeMin, mine.DischargeCurrentA, mine.MinVoltageV = d.ChargeTimeMin, d.DischargeCurrentA, d.MinVoltageV
				}
			}
		}
		cells = append(cells, Cell{
			ID: cmp.Or(h.CellID, stem(filepath.Base(path))), Life: math.NaN(), session: s,
			digests: &digestSource{cycles: h.Digests}, summaries: []cycler.Summary{h.Summary()},
		})
	}
	return cells, nil
}

// openHistoryFolder reads a folder that holds such tables and no samples as a cell for each, or else returns none.
func (s *session) openHistoryFolder(folder string, paths []string) []Cell {
	if s.Reader.ByName && len(paths) > 1 {
		return nil
	}
	quiet := s.quiet()
	var tables, others []string
	for _, path := range paths {
		if histories, err := cycler.ReadHistories(path, quiet.Reader); err != nil {
			return nil // reading the folder as one cell reports it
		} else if len(histories) > 0 {
			tables = append(tables, path)
		} else if others = append(others, filepath.Base(path)); quiet.Reader.HasSamples(path) {
			return nil
		}
	}
	var cells []Cell
	for _, path := range tables {
		found, _ := s.openHistories(path) // it has just been read
		cells = append(cells, found...)
	}
	if len(cells) > 0 && len(others) > 0 {
		s.warnf("%s: %s could not be read as a table of cycles, sessions or readings, and is left out", folder, some(others))
	}
	return cells
}
