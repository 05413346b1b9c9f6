package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cellspan/cellspan/internal/study/evaluate"
	"github.com/cellspan/cellspan/internal/study/report"
)

func init() {
	register[reportCmd]("report", "Write an HTML report of a method's held-out accuracy and feature importance.")
}

type reportCmd struct {
	studyFlags
	Out string `required:"" placeholder:"FILE.html" help:"Where to write the report."`
}

func (c *reportCmd) Run(ctx context.Context, con console) error {
	if err := c.checkOut(); err != nil {
		return err
	}
	s, err := c.study(ctx, con)
	if err != nil {
		return err
	}
	var newBatch *evaluate.Plan
	if plan, err := s.cells.ByGroup("batch"); err == nil && !strings.EqualFold(c.By, "batch") {
		newBatch = &plan
	}
	found, err := report.Conduct(ctx, s.plan, newBatch, s.options)
	if err != nil {
		return err
	}
	var page bytes.Buffer
	if err := found.WriteHTML(&page); err != nil {
		return err
	}
	if err := os.WriteFile(c.Out, page.Bytes(), 0o644); err != nil {
		return err
	}
	con.warnf("wrote %s", c.Out)
	return nil
}

// checkOut finds a mistaken --out before the work rather than after it.
func (c *reportCmd) checkOut() error {
	if _, err := os.Stat(filepath.Dir(c.Out)); err != nil {
		return fmt.Errorf("--out needs a folder that exists: %w", err)
	}
	out, err := os.Stat(c.Out)
	if err != nil {
		return nil // a new file
	}
	isOut := func(path string) bool {
		data, err := os.Stat(path)
		return err == nil && os.SameFile(out, data)
	}
	if out.IsDir() || isOut(c.Data) || slices.ContainsFunc(c.More, isOut) {
		return fmt.Errorf("--out is %s, which is a folder or the data itself: name a file such as report.html", c.Out)
	}
	return nil
}
