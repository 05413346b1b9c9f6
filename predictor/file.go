package predictor

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/cellspan/cellspan/internal/base/modelfile"
	"github.com/cellspan/cellspan/predictor/internal/estimator"
	"github.com/cellspan/cellspan/predictor/internal/forest"
)

// doc.go describes the file.
const (
	magic   = "cellspan-model\n"
	version = 3
)

// header is the first section, in JSON.
type header struct {
	Card    Card     `json:"card"`
	CellIDs []string `json:"cell_ids"`
	estimator.Parameters

	// Version 2 adds these.
	Roles   []estimator.Role `json:"roles,omitempty"`
	Living  []bool           `json:"living,omitempty"`
	Batches []int            `json:"batches,omitempty"`

	// Version 3 has the same fields, and is read by other rules.
	legacy bool
}

// version is the oldest that can hold the header, so a model that was loaded is saved as it was.
func (h header) version() byte {
	switch {
	case h.Batch == nil && h.Card.Conditions == (Conditions{}):
		return 1
	case h.legacy || h.Card.Method == estimator.Paper:
		return 2
	}
	return version
}

// Save writes the model's file. The same model always gives the same bytes.
func (m *Model) Save(w io.Writer) error {
	file, err := m.encode()
	if err != nil {
		return err
	}
	_, err = w.Write(file)
	return err
}

func (m *Model) encode() ([]byte, error) {
	h := header{m.card, m.cellIDs, m.full.Parameters, m.data.Roles, m.data.Living, m.data.Batches, m.data.Legacy}
	head, err := json.Marshal(h)
	if err != nil {
		return nil, fmt.Errorf("encode the model: %w", err)
	}
	sections := [][]byte{head, floatBytes(m.full.Lives)}
	for _, column := range m.data.Columns {
		sections = append(sections, floatBytes(column))
	}
	for _, tree := range m.full.Trees {
		sections = append(sections, tree.Splits)
	}
	file := modelfile.Encode(magic, h.version(), sections)
	if len(file) > modelfile.MaxBytes {
		return nil, errors.New("the model would be over 1 GiB: use fewer trees or larger leaves")
	}
	return file, nil
}

// Load reads a model file, and refuses one that is damaged.
func Load(r io.Reader) (*Model, error) {
	file, fileVersion, body, err := modelfile.Read(r, magic, version)
	if err != nil {
		return nil, err
	}
	m, err := decode(fileVersion, body)
	if err != nil {
		return nil, modelfile.Damaged(err)
	}
	id := modelfile.ID(m.card.Method, file)
	m.id = func() string { return id }
	return m, nil
}

var errSections = errors.New("its sections do not match its header")

func decode(fileVersion byte, body *modelfile.Sections) (*Model, error) {
	var h header
	if err := json.Unmarshal(body.Next(), &h); err != nil {
		return nil, fmt.Errorf("header: %w", err)
	}
	if err := h.validate(); err != nil {
		return nil, err
	}
	h.legacy = fileVersion < 3 && h.Card.Method == estimator.Calibrated
	if h.version() != fileVersion {
		return nil, errors.New("its header is of another version")
	}
	columns := make([][]float64, 1+len(h.Card.Features)+len(h.Card.Spare)) // the lives come first
	for i := range columns {
		if columns[i] = floatsOf(body.Next()); len(columns[i]) != len(h.CellIDs) {
			return nil, errSections
		}
	}
	data := estimator.Data{Lives: columns[0], Columns: columns[1:], Roles: h.Roles, Living: h.Living, Batches: h.Batches, Legacy: h.legacy}
	var trees []forest.Tree
	for body.More() && len(trees) < h.Card.Settings.Trees {
		trees = append(trees, forest.Tree{Splits: body.Next()})
	}
	if !body.Whole() || len(trees) != h.Card.Settings.Trees {
		return nil, errSections
	}
	e, err := estimator.Restore(h.Card.Method, data, h.Parameters, trees)
	if err != nil {
		return nil, err
	}
	if len(e.Columns) != len(h.Card.Features) {
		return nil, errors.New("its roles do not match its features")
	}
	return New(h.Card, h.CellIDs, e), nil
}

func (h header) validate() error {
	s := h.Card.Settings
	if s.Trees > estimator.MaxTrees || s.MTry < 1 || s.MTry > len(h.Card.Features) || s.MinLeaf < 1 || s.MinLeaf > estimator.MaxMinLeaf {
		return errors.New("settings out of range")
	}
	if a := h.Card.Adaptation; a != (Adaptation{}) && (h.Batch == nil || !a.bias().Valid()) {
		return errors.New("a bad adaptation")
	}
	return errors.Join(h.Card.Profile.Validate(), h.Card.Conditions.Validate())
}

func floatBytes(values []float64) []byte {
	out := make([]byte, 0, 8*len(values))
	for _, v := range values {
		if math.IsNaN(v) {
			v = math.NaN() // processors differ in the NaN that they make
		}
		out = binary.LittleEndian.AppendUint64(out, math.Float64bits(v))
	}
	return out
}

// floatsOf returns nil for a section that is not a whole number of them.
func floatsOf(section []byte) []float64 {
	if len(section)%8 != 0 {
		return nil
	}
	values := make([]float64, len(section)/8)
	for i := range values {
		values[i] = math.Float64frombits(binary.LittleEndian.Uint64(section[8*i:]))
	}
	return values
}
