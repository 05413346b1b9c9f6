package table

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"io"
	"strings"
	"testing"

	"github.com/pierrec/lz4/v4"

	"github.com/cellspan/cellspan/internal/testkit"
)

// lz4Page has a header of the page's type and two sizes, in Thrift's compact form.
func lz4Page(size int, body []byte) []byte {
	page := binary.AppendVarint([]byte{0x15, 0, 0x15}, int64(size))
	page = binary.AppendVarint(append(page, 0x15), int64(len(body)))
	return append(append(page, 0), body...)
}

func lz4Block(plain []byte) []byte {
	block := make([]byte, lz4.CompressBlockBound(len(plain)))
	return block[:testkit.Must(new(lz4.Compressor).CompressBlock(plain, block))]
}

func unpackPages(pages []byte, hadoop bool) ([]byte, error) {
	return io.ReadAll(&lz4Pages{in: bufio.NewReaderSize(bytes.NewReader(pages), maxPageHeaderBytes), hadoop: hadoop})
}

func TestLZ4PagesComeOutAsPlainOnesInEitherFraming(t *testing.T) {
	plain := []byte(strings.Repeat("3.3012,", 300))
	block := lz4Block(plain)
	framed := append(binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, uint32(len(plain))), uint32(len(block))), block...)
	for _, c := range []struct {
		body   []byte
		hadoop bool
	}{{block, false}, {block, true}, {framed, true}} {
		got, err := unpackPages(bytes.Repeat(lz4Page(len(plain), c.body), 2), c.hadoop)
		if err != nil || !bytes.Equal(got, bytes.Repeat(lz4Page(len(plain), plain), 2)) {
			t.Errorf("%d bytes come out: %v", len(got), err)
		}
	}
}

func FuzzAnyLZ4ColumnUnpacksWithinBoundsOrFails(f *testing.F) {
	f.Add(lz4Page(40, lz4Block(bytes.Repeat([]byte("ab"), 20))), false)
	f.Fuzz(func(t *testing.T, pages []byte, hadoop bool) {
		if got, _ := unpackPages(pages, hadoop); len(got) > 300*len(pages) {
			t.Errorf("%d bytes became %d", len(pages), len(got))
		}
	})
}
