package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/base/refused"
	"github.com/cellspan/cellspan/internal/terminal/output"
	"github.com/cellspan/cellspan/schemas"
)

func init() {
	register[rejectedCmd]("rejected", "List refused messages, and send them again after a fix.")
}

type rejectedCmd struct {
	Fleet    string `default:"*" help:"Only this fleet's refusals."`
	Cell     string `default:"*" help:"Only this cell's refusals."`
	Code     string `help:"Only those refused with this code."`
	Sequence uint64 `help:"Only the refusal with this sequence number."`

	Resend  bool   `xor:"action" help:"Send them again as they are, once the cause is fixed on the service's side."`
	Save    string `xor:"action" placeholder:"DIR" help:"Write each message to a file in this folder, to correct it."`
	From    string `xor:"action" name:"resend-from" placeholder:"DIR" help:"Send the files that --save wrote to this folder, in place of the messages."`
	Discard bool   `xor:"action" help:"Discard them, and free their storage."`

	formatFlags `embed:""`
	natsFlags   `embed:""`
}

func (c *rejectedCmd) Run(ctx context.Context, con console) error {
	for _, id := range []string{c.Fleet, c.Cell} {
		if err := schemas.ValidateID(id); err != nil && id != "*" {
			return err
		}
	}
	return c.withJetStream(func(js jetstream.JetStream) error {
		var rejections []schemas.Rejection
		err := ingest.Rejections(ctx, js, c.Fleet, c.Cell, func(r schemas.Rejection) error {
			if (c.Code == "" || r.Code == c.Code) && (c.Sequence == 0 || r.Sequence == c.Sequence) {
				rejections = append(rejections, r)
			}
			return nil
		})
		if err != nil {
			return err
		}
		desk, err := refused.Open(ctx, js)
		if err != nil {
			return err
		}
		switch {
		case c.Resend:
			return forEachRejection(con, rejections, "sent again", func(r schemas.Rejection) error { return desk.Resend(ctx, r) })
		case c.Save != "":
			return forEachRejection(con, rejections, "saved", func(r schemas.Rejection) error { return desk.Save(ctx, r, c.Save) })
		case c.From != "":
			return forEachRejection(con, rejections, "sent again", func(r schemas.Rejection) error { return desk.ResendFrom(ctx, r, c.From) })
		case c.Discard:
			return forEachRejection(con, rejections, "discarded", func(r schemas.Rejection) error { return desk.Discard(ctx, r) })
		}
		return output.Write(con.out, c.Format, rejections,
			output.Number("sequence", "%.0f", func(r schemas.Rejection) float64 { return float64(r.Sequence) }),
			output.Text("time", func(r schemas.Rejection) string { return r.Time.Format(time.RFC3339) }),
			output.Text("fleet", func(r schemas.Rejection) string { return r.Fleet }),
			output.Text("cell_id", func(r schemas.Rejection) string { return r.CellID }),
			output.Text("code", func(r schemas.Rejection) string { return r.Code }),
			output.Text("reason", func(r schemas.Rejection) string { return r.Reason }),
		)
	})
}

func forEachRejection(con console, rejections []schemas.Rejection, done string, act func(schemas.Rejection) error) error {
	count, stuck := 0, 0
	for _, r := range rejections {
		switch err := act(r); {
		case errors.Is(err, refused.ErrGone):
		case errors.Is(err, refused.ErrStillBad):
			stuck++
			con.warnf("message %d of cell %s: %v", r.Sequence, r.CellID, err)
		case err != nil:
			return fmt.Errorf("message %d of cell %s: %w", r.Sequence, r.CellID, err)
		default:
			count++
		}
	}
	con.warnf("%d %s; %d had been dealt with before, or have no message to act on", count, done, len(rejections)-count-stuck)
	if stuck > 0 {
		return fmt.Errorf("%d would be refused again, and are still kept: fix them with --save and --resend-from", stuck)
	}
	return nil
}
