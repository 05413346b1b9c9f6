package table

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/apache/arrow/go/v15/parquet/compress"
	"github.com/apache/thrift/lib/go/thrift"
	"github.com/pierrec/lz4/v4"
)

// lz4Raw is the number of Parquet's LZ4_RAW, which Arrow 15 has neither a name nor a decoder for.
const lz4Raw compress.Compression = 7

// maxPageHeaderBytes leaves room for a page's statistics.
const maxPageHeaderBytes = 64 << 10

// lz4Pages reads a column of LZ4 pages as the same pages uncompressed, which Arrow then decodes.
type lz4Pages struct {
	in     *bufio.Reader
	hadoop bool // the older LZ4, whose blocks most writers frame as Hadoop does
	page   bytes.Buffer
}

func (p *lz4Pages) Read(b []byte) (int, error) {
	if p.page.Len() == 0 {
		if err := p.nextPage(); err != nil {
			return 0, err
		}
	}
	return p.page.Read(b)
}

// pageHeader is what unpacking needs of the format's PageHeader.
type pageHeader struct {
	size, packedSize int
	levelBytes       int  // a page of version 2 starts with so many that are never packed
	plain            bool // and it may say that the rest is not either
	sizeAt           [2]int
	length           int
}

// parsePageHeader reads the Thrift struct at the start of b. The fields' numbers are those of parquet.thrift.
func parsePageHeader(b []byte) (h pageHeader, err error) {
	ctx, in := context.Background(), &thrift.TMemoryBuffer{Buffer: bytes.NewBuffer(b)}
	protocol := thrift.NewTCompactProtocolConf(in, &thrift.TConfiguration{MaxMessageSize: maxPageHeaderBytes})
	number := func(to *int) func() error {
		return func() error {
			v, err := protocol.ReadI32(ctx)
			*to += int(v)
			return err
		}
	}
	version2 := map[thriftField]func() error{
		{5, thrift.I32}: number(&h.levelBytes),
		{6, thrift.I32}: number(&h.levelBytes),
		{7, thrift.BOOL}: func() error {
			packed, err := protocol.ReadBool(ctx)
			h.plain = !packed
			return err
		},
	}
	err = readStruct(protocol, map[thriftField]func() error{
		{2, thrift.I32}: number(&h.size),
		{3, thrift.I32}: func() error {
			h.sizeAt[0] = len(b) - in.Len()
			err := number(&h.packedSize)()
			h.sizeAt[1] = len(b) - in.Len()
			return err
		},
		{8, thrift.STRUCT}: func() error { return readStruct(protocol, version2) },
	})
	if err != nil {
		return h, fmt.Errorf("a page's header cannot be read: %s", err.Error())
	}
	if h.length = len(b) - in.Len(); h.levelBytes < 0 || h.levelBytes > min(h.size, h.packedSize) || max(h.size, h.packedSize) > maxPageBytes || h.sizeAt[1] == 0 {
		return h, fmt.Errorf("a page claims %d bytes, and the limit is %d", h.size, maxPageBytes)
	}
	return h, nil
}

func (p *lz4Pages) nextPage() error {
	view, err := p.in.Peek(maxPageHeaderBytes)
	if len(view) == 0 {
		return err
	}
	h, err := parsePageHeader(view)
	if err != nil {
		return err
	}
	p.page.Write(view[:h.sizeAt[0]])
	p.page.Write(binary.AppendVarint(nil, int64(h.size)))
	p.page.Write(view[h.sizeAt[1]:h.length])
	_, _ = p.in.Discard(h.length) // it has been peeked at
	packed, err := io.ReadAll(io.LimitReader(p.in, int64(h.packedSize)))
	const mostGain = 256 // that LZ4 can have
	if err != nil || len(packed) < h.packedSize || h.size > mostGain*len(packed) {
		return errors.Join(err, errors.New("a page is cut short"))
	}
	if h.plain || h.size == h.levelBytes {
		p.page.Write(packed[:min(len(packed), h.size)])
		return nil
	}
	p.page.Write(packed[:h.levelBytes])
	packed, plain := packed[h.levelBytes:], make([]byte, h.size-h.levelBytes)
	if !p.hadoop || !unpackHadoop(packed, plain) {
		if n, err := lz4.UncompressBlock(packed, plain); err != nil || n != len(plain) {
			return errors.New("a page's LZ4 data cannot be unpacked")
		}
	}
	p.page.Write(plain)
	return nil
}

// unpackHadoop fills plain from blocks that each follow their two sizes, and reports whether they were that.
func unpackHadoop(packed, plain []byte) bool {
	for len(packed) >= 8 {
		size, packedSize := int64(binary.BigEndian.Uint32(packed)), int64(binary.BigEndian.Uint32(packed[4:]))
		if packed = packed[8:]; size > int64(len(plain)) || packedSize > int64(len(packed)) {
			return false
		}
		if n, err := lz4.UncompressBlock(packed[:packedSize], plain[:size]); err != nil || int64(n) != size {
			return false
		}
		packed, plain = packed[packedSize:], plain[size:]
	}
	return len(packed) == 0 && len(plain) == 0
}
