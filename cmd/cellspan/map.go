package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/cellspan/cellspan/internal/server/intake"
	"github.com/cellspan/cellspan/internal/server/mapping"
	"github.com/cellspan/cellspan/schemas"
)

func init() {
	register[mapCmd]("map", "Run a mapping on another system's message, and print the telemetry.")
}

type mapCmd struct {
	File    string `arg:"" optional:"" help:"The message, or - for standard input."`
	Mapping string `placeholder:"M" help:"A jq program, a file with one, or a shipped mapping: tesla, ocpp16, ocpp201, vss or vss5."`
	Subject string `aliases:"cell" placeholder:"CELL" help:"The cell in the URL, or the subject after cellspan.feed.FLEET."`
	Library bool   `help:"Print the source of the shipped mappings instead."`
}

func (c *mapCmd) Run(ctx context.Context, con console) error {
	if c.Library {
		_, err := io.WriteString(con.out, mapping.Library)
		return err
	}
	if c.File == "" || c.Mapping == "" {
		return errors.New("give a file and --mapping")
	}
	program, err := mapping.Load(c.Mapping, ".")
	if err != nil {
		return fmt.Errorf("--mapping: %w", err)
	}
	in := con.in
	if c.File != "-" || in == nil {
		f, err := os.Open(c.File)
		if err != nil {
			return err
		}
		defer func() { _ = f.Close() }()
		in = f
	}
	message, err := io.ReadAll(io.LimitReader(transform.NewReader(in, unicode.BOMOverride(transform.Nop)), schemas.MaxMessageBytes+1))
	if err != nil {
		return err
	}
	objects, err := program.Apply(ctx, message, c.Subject)
	if err != nil {
		return fmt.Errorf("%s: %w", c.File, err)
	}
	if len(objects) == 0 {
		con.warnf("the mapping gives nothing for this message")
	}
	// Objects that would be refused are shown too, since they are what there is to mend.
	if _, err := con.out.Write(objects); err != nil {
		return err
	}
	if _, err := intake.Mapped(objects, c.Subject); err != nil {
		return fmt.Errorf("%s: %w", c.File, err)
	}
	return nil
}
