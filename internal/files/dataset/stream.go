package dataset

import (
	"fmt"

	"github.com/cellspan/cellspan/internal/files/cycler"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// pass is one reading of a cell's files.
type pass struct {
	repeat      bool // an earlier pass has given the warnings and moved the progress bar
	disagreeing map[int64]bool
}

// Messages streams the cell's samples, or a data set folder's digests. A message lasts until yield returns.
//
// A cycler's files are reduced first, so that a cycle's samples carry every flag that History gives it.
func (c Cell) Messages(yield func(schemas.Message) error) error {
	var p pass
	if c.files != nil && !c.session.Reader.Field {
		h, report, err := c.reduce(p, func(schemas.Message) {})
		if err != nil {
			return err
		}
		p = pass{repeat: true, disagreeing: c.disagreements(h, report.Checks)}
	}
	_, err := c.stream(p, yield)
	return err
}

// History reduces the cell through the same window as a stream.
func (c Cell) History() (windowing.History, error) {
	h, _, err := c.Inspect(func(schemas.Message) {})
	return h, err
}

// Inspect is History, and also shows each message to see and returns what was understood of each cycler file.
func (c Cell) Inspect(see func(schemas.Message)) (windowing.History, []cycler.Summary, error) {
	if c.HasOnlyEvents() && !c.session.Reader.Field {
		return windowing.History{}, nil, fmt.Errorf("%s is a %s, which is of packs in service: give --use field", c.events[0].Summary().Path, c.events[0].Summary().Format)
	}
	h, report, err := c.reduce(pass{}, see)
	if disagreeing := c.disagreements(h, report.Checks); len(disagreeing) > 0 {
		h, report, err = c.reduce(pass{repeat: true, disagreeing: disagreeing}, func(schemas.Message) {})
	}
	flagCycles(h, report.Checks)
	return h, report.Files, err
}

func (c Cell) reduce(p pass, see func(schemas.Message)) (windowing.History, cycler.Report, error) {
	w := windowing.New(c.Profile())
	w.SetIdentity(c.Identity)
	report, err := c.stream(p, func(m schemas.Message) error {
		see(m)
		w.Add(m)
		return nil
	})
	if err != nil {
		return windowing.History{}, cycler.Report{}, err
	}
	if t := w.Tally(); t.Late > 0 && !p.repeat {
		c.session.warnf("cell %q: %d samples came after their cycle had been reduced, and are not used: sort the file by time", c.ID, t.Late)
	}
	h := w.History()
	if c.Protocol != "" {
		h.Protocol = c.Protocol
	}
	return h, report, nil
}

func (c Cell) stream(p pass, yield func(schemas.Message) error) (cycler.Report, error) {
	if err := c.session.Context.Err(); err != nil {
		return cycler.Report{}, err
	}
	labelled := func(m schemas.Message) error {
		if c.Protocol != "" {
			m.Protocol = c.Protocol
		}
		return yield(m)
	}
	report, err := c.streamSource(p, labelled)
	for _, h := range c.events {
		if report.Files = append(report.Files, h.Summary()); err == nil {
			err = h.SendEvents(labelled)
		}
	}
	return report, err
}

// streamSource sends the cell's samples or digests.
func (c Cell) streamSource(p pass, labelled func(schemas.Message) error) (cycler.Report, error) {
	switch {
	case c.row != nil:
		return cycler.Report{}, fmt.Errorf("cell %q comes from a table of features, which has no cycles: give its cycler files or data set folder", c.ID)
	case c.digests != nil:
		return cycler.Report{Files: c.summaries}, c.digests.stream(c.session, labelled, c.session.meter.add)
	case len(c.files) == 0:
		return cycler.Report{}, nil
	}
	o := c.session.Reader
	if o.NominalAh, o.Disagreeing = c.Profile().NominalCapacityAh, p.disagreeing; p.repeat {
		o.Warn = nil
	}
	if !c.scanned && !p.repeat {
		if err := c.checkFilesAreOwn(); err != nil {
			return cycler.Report{}, err
		}
	}
	if c.sharesFile {
		o.Cell = c.ID
	}
	o.Progress = func(bytes int64) error {
		if !p.repeat {
			c.session.meter.add(bytes)
		}
		return c.session.Context.Err()
	}
	return cycler.Read(c.files, o, labelled)
}

// checkFilesAreOwn refuses a file in a cell's folder that holds several cells.
func (c Cell) checkFilesAreOwn() error {
	quiet := c.session.Reader
	quiet.Warn = nil
	for _, path := range c.files {
		if ids, err := cycler.Cells(path, quiet); err != nil {
			return err
		} else if len(ids) > 0 {
			return fmt.Errorf("%s holds the cells %s: give it as a PATH of its own, or give --column cell=none if they are one", path, some(ids))
		}
	}
	return nil
}
