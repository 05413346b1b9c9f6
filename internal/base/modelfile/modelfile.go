// Package modelfile frames a model file: a line that names its kind, a byte of version, sections that each follow
// their length, and a SHA-256 of all that.
package modelfile

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// MaxBytes is the size of the largest file.
const MaxBytes = 1 << 30

// Encode returns a file.
func Encode(magic string, version byte, sections [][]byte) []byte {
	size := len(magic) + 1 + sha256.Size
	for _, section := range sections {
		size += binary.MaxVarintLen32 + len(section)
	}
	file := append(append(make([]byte, 0, size), magic...), version)
	for _, section := range sections {
		file = append(binary.AppendUvarint(file, uint64(len(section))), section...)
	}
	sum := sha256.Sum256(file)
	return append(file, sum[:]...)
}

// ID names a file by a prefix and the start of its checksum.
func ID(prefix string, file []byte) string {
	return fmt.Sprintf("%s-%.6x", prefix, file[max(0, len(file)-sha256.Size):])
}

// ErrOtherKind is returned for a file that does not begin with the magic.
var ErrOtherKind = errors.New("not a cellspan model, or a damaged one: give a file made by cellspan train")

// Read returns a file whose checksum holds, and whose version is from 1 to newest.
func Read(r io.Reader, magic string, newest byte) (file []byte, version byte, body *Sections, err error) {
	file = make([]byte, len(magic)+1)
	_, err = io.ReadFull(r, file)
	switch version = file[len(magic)]; {
	case err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF):
		return nil, 0, nil, fmt.Errorf("read the model: %w", err)
	case err != nil || !bytes.HasPrefix(file, []byte(magic)):
		return nil, 0, nil, ErrOtherKind
	case version < 1 || version > newest:
		return nil, 0, nil, fmt.Errorf("the model file has version %d and this cellspan reads up to version %d: upgrade cellspan, unless the file is damaged", version, newest)
	}
	whole := bytes.NewBuffer(file)
	if _, err := whole.ReadFrom(io.LimitReader(r, MaxBytes)); err != nil {
		return nil, 0, nil, fmt.Errorf("read the model: %w", err)
	}
	file = whole.Bytes()
	end := len(file) - sha256.Size
	if end <= len(magic) || sha256.Sum256(file[:end]) != [sha256.Size]byte(file[end:]) {
		return nil, 0, nil, Damaged(errors.New("its checksum does not match"))
	}
	return file, version, &Sections{rest: file[len(magic)+1 : end]}, nil
}

// Damaged says what to do about a file whose content is wrong.
func Damaged(cause error) error {
	return fmt.Errorf("the model file is damaged (%w): copy or train it again", cause)
}

// Sections reads a file's sections in turn. It returns nothing more once one is not as it should be.
type Sections struct {
	rest   []byte
	failed bool
}

// Next returns the next section.
func (s *Sections) Next() []byte {
	size, n := binary.Uvarint(s.rest)
	if n <= 0 || size > uint64(len(s.rest)-n) {
		s.rest, s.failed = nil, true
		return nil
	}
	section := s.rest[n:][:size]
	s.rest = s.rest[n+len(section):]
	return section
}

// More reports whether a section is left.
func (s *Sections) More() bool { return len(s.rest) > 0 }

// Whole reports whether every section was read, and none was asked for that is not there.
func (s *Sections) Whole() bool { return !s.failed && !s.More() }
