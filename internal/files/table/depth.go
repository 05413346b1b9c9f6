package table

import (
	"archive/zip"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/apache/thrift/lib/go/thrift"
)

// The libraries that read workbooks and Parquet spend memory on each level of nesting, so depth is checked before they start.

var errTooDeep = fmt.Errorf("it is nested more than %d deep, which is the limit: save the table as CSV", MaxDepth)

func checkXMLDepth(entry *zip.File) error {
	part, err := entry.Open()
	if err != nil {
		return nil // the library reports damage, if it needs this part
	}
	defer part.Close()
	if _, err := io.Copy(&xmlDepth{}, part); errors.Is(err, errTooDeep) {
		return fmt.Errorf("the workbook's part %.60q: %w", entry.Name, err)
	}
	return nil
}

// xmlDepth follows the depth of the XML written to it. It is many times as fast as encoding/xml, and checks nothing else.
type xmlDepth struct {
	state  xmlState
	depth  int
	quote  byte
	recent [2]byte // the last two bytes of markup
}

type xmlState int

const (
	inText xmlState = iota
	afterOpening
	afterBang
	inStartTag
	inOtherTag
	inInstruction
	inComment
	inCDATA
)

var errNotXML = errors.New("not XML")

func (x *xmlDepth) Write(p []byte) (int, error) {
	if end := bytes.IndexByte(p, 0); end >= 0 { // an image, say; a parser stops here too
		_, err := x.Write(p[:end])
		return end, errors.Join(err, errNotXML)
	}
	for _, c := range p {
		switch x.state {
		case inText:
			if c == '<' {
				x.state = afterOpening
			}
			continue
		case afterOpening:
			switch c {
			case '/':
				x.state, x.depth = inOtherTag, max(x.depth-1, 0)
			case '?':
				x.state = inInstruction
			case '!':
				x.state = afterBang
			default:
				if x.state, x.depth = inStartTag, x.depth+1; x.depth > MaxDepth {
					return 0, errTooDeep
				}
			}
		case afterBang:
			if x.state = inOtherTag; c == '-' {
				x.state = inComment
			} else if c == '[' {
				x.state = inCDATA
			}
		default:
			if x.closes(c) {
				if x.state == inStartTag && x.recent[1] == '/' {
					x.depth--
				}
				x.state = inText
			}
		}
		x.recent = [2]byte{x.recent[1], c}
	}
	return len(p), nil
}

// closes reports whether c ends the markup under way.
func (x *xmlDepth) closes(c byte) bool {
	switch {
	case x.state == inComment:
		return c == '>' && x.recent == [2]byte{'-', '-'}
	case x.state == inCDATA:
		return c == '>' && x.recent == [2]byte{']', ']'}
	case x.state == inInstruction:
		return c == '>' && x.recent[1] == '?'
	case x.quote == 0 && (c == '"' || c == '\''):
		x.quote = c
	case c == x.quote:
		x.quote = 0
	}
	return c == '>' && x.quote == 0
}

// checkParquetDepth walks the schema in a file's footer, a flat list in which each group gives its number of children.
// The fields' numbers are those of parquet.thrift. Other damage is left to the library.
func checkParquetDepth(file io.ReaderAt, size int64) error {
	const schemaField, childrenField = 2, 5
	var tail [8]byte
	if _, err := file.ReadAt(tail[:], size-8); err != nil {
		return nil
	}
	length := int64(binary.LittleEndian.Uint32(tail[:]))
	ctx := context.Background()
	in := thrift.NewTCompactProtocolConf(thrift.NewStreamTransportR(io.NewSectionReader(file, size-8-length, length)), nil)
	var left []int32 // children still to come, at each level
	element := map[thriftField]func() error{{childrenField, thrift.I32}: func() error {
		children, err := in.ReadI32(ctx)
		left = append(left, children)
		return err
	}}
	err := readStruct(in, map[thriftField]func() error{{schemaField, thrift.LIST}: func() error {
		_, elements, err := in.ReadListBegin(ctx)
		for ; elements > 0 && err == nil; elements-- {
			for len(left) > 0 && left[len(left)-1] <= 0 {
				left = left[:len(left)-1]
			}
			if len(left) > MaxDepth {
				return errTooDeep
			} else if len(left) > 0 {
				left[len(left)-1]--
			}
			err = readStruct(in, element)
		}
		return io.EOF // nothing after the schema matters
	}})
	if errors.Is(err, errTooDeep) {
		return fmt.Errorf("the Parquet file's schema: %w", err)
	}
	return nil
}
