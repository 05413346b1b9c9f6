package predictor

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/cellspan/cellspan/predictor/internal/estimator"
	"github.com/cellspan/cellspan/predictor/internal/forest"
)

// A model file is the magic, the version, sections that each follow their length, and a SHA-256 of
// all that. docs/model.md describes it.
const (
	magic        = "cellspan-model\n"
	version      = 1
	maxFileBytes = 1 << 30
)

// header is the first section, in JSON.
type header struct {
	Card    Card     `json:"card"`
	CellIDs []string `json:"cell_ids"`
	estimator.Parameters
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
	head, err := json.Marshal(header{Card: m.card, CellIDs: m.cellIDs, Parameters: m.full.Parameters})
	if err != nil {
		return nil, fmt.Errorf("encode the model: %w", err)
	}
	sections := [][]byte{head, floatBytes(m.full.Lives)}
	for _, column := range m.full.Columns {
		sections = append(sections, floatBytes(column))
	}
	for _, tree := range m.full.Trees {
		sections = append(sections, tree.Splits)
	}
	size := len(magic) + 1 + sha256.Size
	for _, section := range sections {
		size += binary.MaxVarintLen32 + len(section)
	}
	if size > maxFileBytes {
		return nil, errors.New("the model would be over 1 GiB: use fewer trees or larger leaves")
	}
	file := append(append(make([]byte, 0, size), magic...), version)
	for _, section := range sections {
		file = append(binary.AppendUvarint(file, uint64(len(section))), section...)
	}
	sum := sha256.Sum256(file)
	return append(file, sum[:]...), nil
}

func idOf(card Card, file []byte) string {
	return fmt.Sprintf("%s-%.6x", card.Method, file[max(0, len(file)-sha256.Size):])
}

// Load reads a model file, and refuses one that is damaged.
func Load(r io.Reader) (*Model, error) {
	file := make([]byte, len(magic)+1)
	_, err := io.ReadFull(r, file)
	switch {
	case err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF):
		return nil, fmt.Errorf("read the model: %w", err)
	case err != nil || !bytes.HasPrefix(file, []byte(magic)):
		return nil, errors.New("not a cellspan model, or a damaged one: give a file made by cellspan train")
	case file[len(magic)] != version:
		return nil, fmt.Errorf("the model file has version %d and this cellspan reads version %d: upgrade cellspan, unless the file is damaged", file[len(magic)], version)
	}
	whole := bytes.NewBuffer(file)
	if _, err := whole.ReadFrom(io.LimitReader(r, maxFileBytes)); err != nil {
		return nil, fmt.Errorf("read the model: %w", err)
	}
	m, err := decode(whole.Bytes())
	if err != nil {
		return nil, fmt.Errorf("the model file is damaged (%w): copy or train it again", err)
	}
	return m, nil
}

func decode(file []byte) (*Model, error) {
	end := len(file) - sha256.Size
	if end <= len(magic) || sha256.Sum256(file[:end]) != [sha256.Size]byte(file[end:]) {
		return nil, errors.New("its checksum does not match")
	}
	body := sectionReader{rest: file[len(magic)+1 : end]}
	var h header
	if err := json.Unmarshal(body.next(), &h); err != nil {
		return nil, fmt.Errorf("header: %w", err)
	}
	if err := h.validate(); err != nil {
		return nil, err
	}
	data := estimator.Data{Lives: body.floats(len(h.CellIDs))}
	for range h.Card.Features {
		data.Columns = append(data.Columns, body.floats(len(h.CellIDs)))
	}
	var trees []forest.Tree
	for len(body.rest) > 0 && len(trees) < h.Card.Settings.Trees {
		trees = append(trees, forest.Tree{Splits: body.next()})
	}
	if body.failed || len(body.rest) > 0 || len(trees) != h.Card.Settings.Trees {
		return nil, errors.New("its sections do not match its header")
	}
	e, err := estimator.Restore(h.Card.Method, data, h.Parameters, trees)
	if err != nil {
		return nil, err
	}
	m, id := New(h.Card, h.CellIDs, e), idOf(h.Card, file)
	m.id = func() string { return id }
	return m, nil
}

func (h header) validate() error {
	s := h.Card.Settings
	if s.Trees > estimator.MaxTrees || s.MTry < 1 || s.MTry > len(h.Card.Features) || s.MinLeaf < 1 || s.MinLeaf > estimator.MaxMinLeaf {
		return errors.New("settings out of range")
	}
	return h.Card.Profile.Validate()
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

// sectionReader returns nothing more once a section is not as it should be.
type sectionReader struct {
	rest   []byte
	failed bool
}

func (r *sectionReader) next() []byte {
	size, n := binary.Uvarint(r.rest)
	if n <= 0 || size > uint64(len(r.rest)-n) {
		r.rest, r.failed = nil, true
		return nil
	}
	section := r.rest[n:][:size]
	r.rest = r.rest[n+len(section):]
	return section
}

func (r *sectionReader) floats(count int) []float64 {
	section := r.next()
	if len(section) != 8*count {
		r.rest, r.failed = nil, true
		return nil
	}
	values := make([]float64, count)
	for i := range values {
		values[i] = math.Float64frombits(binary.LittleEndian.Uint64(section[8*i:]))
	}
	return values
}
