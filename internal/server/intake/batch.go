// Package intake takes telemetry that does not arrive on a telemetry subject: HTTP requests, and other systems' messages on
// feed subjects. It keeps no state. It checks the data, publishes it to each cell's subject, and waits for the acknowledgement.
package intake

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"

	"github.com/cellspan/cellspan/internal/base/delivery"
	"github.com/cellspan/cellspan/internal/server/mapping"
	"github.com/cellspan/cellspan/schemas"
)

const (
	maxCells       = 10_000 // in one request or mapped message
	maxObjectBytes = schemas.MaxMessageBytes - delivery.HeaderRoom
	// messageBytes is where a cell's objects are cut into another message.
	messageBytes = 256 << 10
)

// Message is the payload for one cell's telemetry subject.
type Message struct {
	Cell    string
	Payload []byte
}

// tooLarge marks input that is past a limit, as opposed to malformed.
type tooLarge struct{ error }

// batch sorts JSON objects into messages, keeping each cell's in order. It does not interpret them.
type batch struct {
	unit     string // what an object's origin counts: "line" or "object"
	cell     string // of an object that names none
	messages []Message
	origins  [][]int        // of each message's objects
	last     map[string]int // each cell's last message
}

func newBatch(unit, cell string) *batch {
	return &batch{unit: unit, cell: cell, last: map[string]int{}}
}

func (b *batch) add(cell string, object []byte, origin int) error {
	if cell == "" {
		if cell = b.cell; cell == "" {
			return fmt.Errorf("%s %d has no cell_id: give it one, or name the cell in the URL or subject", b.unit, origin)
		}
	}
	if len(object) >= maxObjectBytes {
		return tooLarge{fmt.Errorf("%s %d has %d bytes and the limit is %d", b.unit, origin, len(object), maxObjectBytes)}
	}
	i, known := b.last[cell]
	if !known {
		if err := schemas.ValidateID(cell); err != nil {
			return fmt.Errorf("%s %d: cell_id: %w", b.unit, origin, err)
		}
		if len(b.last) == maxCells {
			return tooLarge{fmt.Errorf("there are more than %d cells: send smaller batches", maxCells)}
		}
	}
	if !known || len(b.messages[i].Payload)+len(object) > messageBytes {
		i = len(b.messages)
		b.last[cell], b.messages, b.origins = i, append(b.messages, Message{Cell: cell}), append(b.origins, nil)
	}
	b.messages[i].Payload = append(append(b.messages[i].Payload, object...), '\n')
	b.origins[i] = append(b.origins[i], origin)
	return nil
}

// checked returns the messages if a worker would take them all. Its error counts as the sender does, not within a message.
func (b *batch) checked() ([]Message, error) {
	for i, m := range b.messages {
		err := check(m.Payload)
		if err == nil {
			continue
		}
		reason, row := err.Error(), 1
		if _, notRow := fmt.Sscanf(reason, "row %d:", &row); notRow == nil {
			_, reason, _ = strings.Cut(reason, ": ")
		} else if len(b.origins[i]) > 1 {
			row = firstMalformed(m.Payload)
		}
		return nil, fmt.Errorf("%s %d (cell %s): %s", b.unit, b.origins[i][min(row, len(b.origins[i]))-1], m.Cell, reason)
	}
	return b.messages, nil
}

// firstMalformed returns the place in a message of the first object that is not JSON, or 1 if all are.
func firstMalformed(payload []byte) int {
	place := 1
	_ = eachObject(payload, func(_ string, object []byte, n int) error {
		if refusal, ok := errors.AsType[*schemas.Refusal](check(object)); ok && refusal.Code == schemas.RefusedMalformed {
			place = n
			return refusal
		}
		return nil
	})
	return place
}

// fromJSON sorts objects by their cell_id. Those that have none belong to cell.
func fromJSON(text []byte, cell string) ([]Message, error) {
	b := newBatch("object", cell)
	if err := eachObject(text, b.add); err != nil {
		return nil, err
	}
	return b.checked()
}

// Map returns the telemetry that a mapping makes of a message, which may be none.
func Map(ctx context.Context, m *mapping.Mapping, message []byte, subject string) ([]Message, error) {
	objects, err := m.Apply(ctx, message, subject)
	if err != nil {
		return nil, err
	}
	return Mapped(objects, subject)
}

// Mapped checks the objects that a mapping gave, and sorts them by cell.
func Mapped(objects []byte, subject string) ([]Message, error) {
	messages, err := fromJSON(objects, mapping.DefaultCell(subject))
	if err != nil {
		return nil, fmt.Errorf("the mapping's output is refused: %w", err)
	}
	return messages, nil
}

var spareMessages = sync.Pool{New: func() any { return new(schemas.Message) }}

// check returns the refusal that a worker would give a payload.
func check(payload []byte) error {
	m := spareMessages.Get().(*schemas.Message)
	defer spareMessages.Put(m)
	return schemas.Decode(payload, m)
}
