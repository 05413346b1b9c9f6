package ingest

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/schemas"
)

// command is something that an operator does to a cell. It travels among the cell's telemetry, so it takes
// effect at one point of that, and once the broker has it, no crash can leave it half done.
type command string

// All but the first are the payload of a message on topicControl.
const (
	commandReset     command = "reset"
	commandRetire    command = "retire"
	commandReinstate command = "reinstate"
	commandWithdraw  command = "withdraw"
	commandImport    command = "import"
	commandDelete    command = "delete"
)

// Reset discards a cell's window, so that its id can be used for another cell. It takes its place among the
// cell's telemetry: what was published before it belongs to the old cell, and what follows to the new.
func Reset(ctx context.Context, js jetstream.JetStream, fleet, cell string) error {
	return commandReset.sendIfKnown(ctx, js, fleet, cell)
}

// Retire takes a cell out of service. Its history stays as that of a living cell, its window never expires,
// and it raises no alerts.
func Retire(ctx context.Context, js jetstream.JetStream, fleet, cell string) error {
	return commandRetire.sendIfKnown(ctx, js, fleet, cell)
}

// Reinstate undoes Retire.
func Reinstate(ctx context.Context, js jetstream.JetStream, fleet, cell string) error {
	return commandReinstate.sendIfKnown(ctx, js, fleet, cell)
}

// Withdraw takes back a cell's end of life, observed or imported. The same fall is not recorded again.
func Withdraw(ctx context.Context, js jetstream.JetStream, fleet, cell string) error {
	if err := errors.Join(schemas.ValidateID(fleet), schemas.ValidateID(cell)); err != nil {
		return err
	}
	ended, err := idsOf(ctx, js, schemas.TopicOutcomes.Subject(fleet, cell))
	if err == nil && len(ended) == 0 {
		err = fmt.Errorf("cell %s of fleet %s: %w", cell, fleet, errNoOutcome)
	}
	if err != nil {
		return err
	}
	if err = commandWithdraw.sendIfKnown(ctx, js, fleet, cell); !errors.Is(err, ErrUnknownCell) {
		return err
	}
	// The life was imported for an id that has sent nothing, so no worker would speak for it.
	change, err := json.Marshal(schemas.Change{Fleet: fleet, CellID: cell, Kind: schemas.ChangeWithdrawn, Reason: withdrawnByOperator})
	if err == nil {
		_, err = js.Publish(ctx, schemas.TopicChanges.Subject(fleet, cell), change)
	}
	return err
}

const withdrawnByOperator = "an operator withdrew it"

var errNoOutcome = errors.New("it has no recorded end of life")

func (do command) sendIfKnown(ctx context.Context, js jetstream.JetStream, fleet, cell string) error {
	if err := errors.Join(schemas.ValidateID(fleet), schemas.ValidateID(cell)); err != nil {
		return err
	}
	known, err := idsOf(ctx, js, cellSubjects(fleet, cell)...)
	if err == nil && len(known) == 0 {
		err = ErrUnknownCell
	}
	if err == nil {
		err = do.send(ctx, js, fleet, cell)
	}
	if err != nil {
		return fmt.Errorf("cell %s of fleet %s: %w", cell, fleet, err)
	}
	return nil
}

func (do command) send(ctx context.Context, js jetstream.JetStream, fleet, cell string) error {
	_, err := js.PublishMsg(ctx, do.message(fleet, cell))
	return err
}

func (do command) message(fleet, cell string) *nats.Msg {
	if do == commandReset {
		return nats.NewMsg(topicReset.Subject(fleet, cell))
	}
	return &nats.Msg{Subject: topicControl.Subject(fleet, cell), Data: []byte(do)}
}
