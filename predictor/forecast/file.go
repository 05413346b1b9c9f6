package forecast

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/cellspan/cellspan/internal/base/modelfile"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/predictor/internal/forest"
	"github.com/cellspan/cellspan/schemas"
)

// A forecaster's sections are its header, its examples, and each tree's sample and splits. doc.go
// describes them.
const (
	magic   = "cellspan-forecaster\n"
	version = 2
)

// header is the first section, in JSON.
type header struct {
	Card Card `json:"card"`
	// Labs names the first groups. Those after them are the fleet's own cells.
	Labs   []string    `json:"labs"`
	Scores calibration `json:"scores"`
	// General is nil in version 1.
	General *generalHeader `json:"general,omitempty"`
}

// generalHeader describes the general forecaster within a fleet's. Its rows come first, and its trees last.
type generalHeader struct {
	Rows   int         `json:"rows"`
	Trees  int         `json:"trees"`
	Scores calibration `json:"scores"`
}

// version is the oldest that can hold the header, so a forecaster that was loaded is saved as it was.
func (h header) version() byte {
	if len(h.Card.Batches) == 0 && h.General == nil {
		return 1
	}
	return version
}

// An example is stored as 16-bit words: its features, miss, group and marks.
const (
	exampleBytes = 2 * (featureCount + 3)

	markCensored    = 1
	markAtEndOfLife = 2
	markImputed     = 4
	batchShift      = 3 // the batch has the other bits
)

// Save writes the forecaster's file. The same forecaster always gives the same bytes.
func (m *Model) Save(w io.Writer) error {
	_, err := w.Write(m.encode())
	return err
}

func (m *Model) encode() []byte {
	h, trees := m.header, m.trees
	if g := m.general; g != nil {
		h.General, trees = &generalHeader{len(g.examples), len(g.trees), g.Scores}, slices.Concat(trees, g.trees)
	}
	head, _ := json.Marshal(h) // its only floats are lives and a profile, which were checked
	rows := make([]byte, 0, len(m.examples)*exampleBytes)
	for _, e := range m.examples {
		marks := e.batch << batchShift
		if e.imputed {
			marks |= markImputed
		}
		if e.censored {
			marks |= markCensored
		}
		if e.atEndOfLife {
			marks |= markAtEndOfLife
		}
		for _, v := range e.features {
			rows = binary.LittleEndian.AppendUint16(rows, uint16(v))
		}
		for _, v := range [...]uint16{uint16(e.logResidual), e.group, marks} {
			rows = binary.LittleEndian.AppendUint16(rows, v)
		}
	}
	sections := [][]byte{head, rows}
	for _, tree := range trees {
		sections = append(sections, tree.Sample, tree.Splits)
	}
	return modelfile.Encode(magic, h.version(), sections)
}

func (m *Model) idOf(file []byte) string {
	return modelfile.ID("forecast-"+string(m.header.Card.Basis), file)
}

// Load reads a forecaster's file, and refuses one that is damaged.
func Load(r io.Reader) (*Model, error) {
	file, fileVersion, body, err := modelfile.Read(r, magic, version)
	if errors.Is(err, modelfile.ErrOtherKind) {
		return nil, errors.New("not a cellspan forecaster, or a damaged one: give a file made by cellspan train --forecast")
	}
	if err != nil {
		return nil, err
	}
	m, err := decode(fileVersion, body)
	if err != nil {
		return nil, modelfile.Damaged(err)
	}
	id := m.idOf(file)
	m.id = func() string { return id }
	return m, nil
}

// LoadEither reads a file of either kind of model. Unless it fails, just one of the two is not nil.
func LoadEither(r io.Reader) (*predictor.Model, *Model, error) {
	buffered := bufio.NewReader(r)
	if start, _ := buffered.Peek(len(magic)); string(start) == magic { // an error comes again when it is read
		m, err := Load(buffered)
		return nil, m, err
	}
	p, err := predictor.Load(buffered)
	return p, nil, err
}

func decode(fileVersion byte, body *modelfile.Sections) (*Model, error) {
	m := &Model{}
	if err := json.Unmarshal(body.Next(), &m.header); err != nil {
		return nil, fmt.Errorf("header: %w", err)
	}
	if err := m.validate(); err != nil {
		return nil, err
	}
	if m.version() != fileVersion {
		return nil, errors.New("its header is of another version")
	}
	card, rows := m.header.Card, body.Next()
	trees := func(n int) (read []forest.Tree) {
		for body.More() && len(read) < n {
			read = append(read, forest.Tree{Sample: body.Next(), Splits: body.Next()})
		}
		return read
	}
	m.trees = trees(card.Trees)
	whole := len(m.trees) == card.Trees && len(rows) == card.Rows*exampleBytes
	if g := m.General; g != nil {
		m.general = &Model{header: header{Card: Card{Basis: schemas.BasisGeneral}, Labs: m.Labs, Scores: g.Scores}, trees: trees(g.Trees)}
		whole = whole && len(m.general.trees) == g.Trees
	}
	if !whole || !body.Whole() {
		return nil, errors.New("its sections do not match its header")
	}
	m.examples = make([]example, card.Rows)
	for i := range m.examples {
		e, row := &m.examples[i], rows[i*exampleBytes:][:exampleBytes]
		word := func(at int) uint16 { return binary.LittleEndian.Uint16(row[2*at:]) }
		for f := range e.features {
			e.features[f] = fixed(word(f))
		}
		e.logResidual, e.group = fixed(word(featureCount)), word(featureCount+1)
		marks := word(featureCount + 2)
		e.censored, e.atEndOfLife, e.imputed = marks&markCensored != 0, marks&markAtEndOfLife != 0, marks&markImputed != 0
		if e.batch = marks >> batchShift; int(e.batch) > len(card.Batches) {
			return nil, errors.New("a row is of no batch")
		}
	}
	if g := m.general; g != nil {
		g.examples = slices.Clip(m.examples[:m.General.Rows])
		if err := g.index(tableOf(g.examples)); err != nil {
			return nil, err
		}
	}
	return m, m.index(tableOf(m.examples))
}

func (h header) validate() error {
	card, g := h.Card, h.General
	switch {
	case card.Basis != schemas.BasisGeneral && card.Basis != schemas.BasisFleet:
		return fmt.Errorf("its basis is %.32q", card.Basis)
	case !slices.Equal(card.Features, featureNames()):
		return errors.New("its features are not those of its version")
	case card.Trees < 1 || card.Trees > maxTrees || card.Rows < 1 || card.Rows > modelfile.MaxBytes/exampleBytes || len(h.Labs) > maxLabs || len(card.Batches) > maxBatches,
		g != nil && (g.Trees < 1 || g.Trees > maxTrees || g.Rows < 1 || g.Rows > card.Rows):
		return errors.New("its sizes are out of range")
	case !h.Scores.rises() || g != nil && !g.Scores.rises():
		return errors.New("its calibration does not rise")
	}
	return nil
}

func (c calibration) rises() bool {
	for i := 1; i < len(c); i++ {
		if c[i] <= c[i-1] {
			return false
		}
	}
	return true
}
