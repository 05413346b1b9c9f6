package degradation

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/cellspan/cellspan/internal/base/modelfile"
	"github.com/cellspan/cellspan/schemas"
)

// A fleet model has one section, which is its stored form in JSON.
const (
	magic   = "cellspan-fleet-model\n"
	version = 1
)

// newModel rounds a fit to six digits, which hides the last bits in which processors differ, and reads it back from
// its file, so that a model answers the same before it is saved and after.
func newModel(s stored) (*Model, error) {
	for _, values := range s.figures() {
		for i, v := range values {
			values[i], _ = strconv.ParseFloat(strconv.FormatFloat(v, 'g', 6, 64), 64)
		}
	}
	s.Pace = math.Round(s.Pace*1e6) / 1e6
	body, err := json.Marshal(s)
	if err != nil {
		return nil, fmt.Errorf("the fit did not converge: check the packs' dates, odometers and nominal capacities: %w", err)
	}
	return Load(bytes.NewReader(modelfile.Encode(magic, version, [][]byte{body})))
}

// figures returns the model's vectors, in place.
func (s *stored) figures() [][]float64 {
	all := [][]float64{s.Prior.Mean[:], s.Prior.SD[:], s.Prior.Spreads[:], s.Spreads[:], s.Unseen.Mean[:], s.Unseen.Factor}
	for i := range s.Groups {
		all = append(all, s.Groups[i].Mean[:], s.Groups[i].Factor)
	}
	return all
}

// Save writes the model's file. The same model always gives the same bytes.
func (m *Model) Save(w io.Writer) error {
	_, err := w.Write(m.file)
	return err
}

// Load reads a model's file, and refuses one that is damaged.
func Load(r io.Reader) (*Model, error) {
	file, _, body, err := modelfile.Read(r, magic, version)
	if errors.Is(err, modelfile.ErrOtherKind) {
		return nil, errors.New("not a cellspan fleet model, or a damaged one: give a file made by cellspan train --forecast --use field")
	}
	if err != nil {
		return nil, err
	}
	m := &Model{file: file}
	if err := json.Unmarshal(body.Next(), &m.stored); err != nil {
		return nil, modelfile.Damaged(err)
	}
	if !body.Whole() {
		return nil, modelfile.Damaged(errors.New("it has more than one section"))
	}
	if err := m.stored.validate(); err != nil {
		return nil, modelfile.Damaged(err)
	}
	m.id = modelfile.ID("degradation-"+string(m.stored.Card.Basis), file)
	return m, nil
}

func (s *stored) validate() error {
	const largest = 1e6
	wrongSize := func(g group) bool { return len(g.Factor) != terms*terms }
	switch {
	case s.Card.Basis != schemas.BasisGeneral && s.Card.Basis != schemas.BasisFleet:
		return fmt.Errorf("its basis is %.32q", s.Card.Basis)
	case len(s.Groups) > mostGroups+1 || wrongSize(s.Unseen) || slices.ContainsFunc(s.Groups, wrongSize):
		return errors.New("its sizes are not those of its version")
	case s.Pace < 0 || s.Pace > largest || slices.Min(slices.Concat(s.Prior.SD[:], s.Prior.Spreads[:], s.Spreads[:])) <= 0:
		return errors.New("a standard deviation or its pace is out of range")
	}
	for _, values := range s.figures() {
		if slices.Min(values) < -largest || slices.Max(values) > largest {
			return errors.New("a coefficient is out of range")
		}
	}
	return nil
}
