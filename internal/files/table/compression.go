package table

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"
	"regexp"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
)

// maxWindowBytes bounds the history that a compressed file may ask its decoder to keep. xz -9 asks for 64 MiB.
const maxWindowBytes = 256 << 20

var bzip2Magic = regexp.MustCompile(`^BZh[1-9]1AY&SY`)

// compressionOf names the format of a file that starts so, or is "".
func compressionOf(head []byte) string {
	switch starts := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }; {
	case starts("\x1f\x8b"):
		return "gzip"
	case starts("\xfd7zXZ\x00"):
		return "xz"
	case starts("\x28\xb5\x2f\xfd"), starts("\x50\x2a\x4d\x18"): // pzstd starts with a skippable frame
		return "Zstandard"
	case bzip2Magic.Match(head):
		return "bzip2"
	}
	return ""
}

// decompress returns a file's text, a prefix for its kind, and a function to call when done with it.
func decompress(file io.ReaderAt, packed *counter) (text io.Reader, kind string, release func(), err error) {
	head := make([]byte, 64)
	n, _ := file.ReadAt(head, 0) // a shorter file has a shorter head
	head, release = head[:n], func() {}
	u := &unpacker{format: compressionOf(head), packed: packed}
	switch u.format {
	case "gzip":
		u.in, err = gzip.NewReader(packed)
	case "xz":
		if xzDictionary(head) > maxWindowBytes {
			return nil, "", nil, fmt.Errorf("the xz dictionary is over %d MiB, which is the limit: unpack the file", maxWindowBytes>>20)
		}
		u.in, err = xz.NewReader(bufio.NewReader(packed))
	case "Zstandard":
		var decoder *zstd.Decoder
		decoder, err = zstd.NewReader(packed, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindowBytes))
		u.in, release = decoder, decoder.Close
	case "bzip2":
		u.in = bzip2.NewReader(packed)
	default:
		return packed, "", release, nil
	}
	if err != nil {
		return nil, "", nil, u.damaged(err)
	}
	return u, u.format + "-compressed ", release, nil
}

// xzDictionary returns the size that the first block's LZMA2 filter declares, which the decoder allocates unchecked.
func xzDictionary(head []byte) int64 {
	const streamHeader, lzma2 = 12, "\x21\x01"
	if len(head) <= streamHeader {
		return 0
	}
	end := streamHeader + 4*int(head[streamHeader]) // of the block's header, less its checksum
	header := head[streamHeader:min(end, len(head))]
	at := bytes.LastIndex(header, []byte(lzma2))
	if at < 0 || at+2 >= len(header) {
		return 0
	}
	bits := header[at+2] & 0x3f
	return int64(2|bits&1) << (bits/2 + 11)
}

type counter struct {
	in    io.Reader
	count int64
}

func (c *counter) Read(p []byte) (int, error) {
	n, err := c.in.Read(p)
	c.count += int64(n)
	return n, err
}

// unpacker stops a compressed stream that grows as no measurements do.
type unpacker struct {
	format string
	in     io.Reader
	packed *counter
	count  int64
}

var errExpansion = fmt.Errorf("the file unpacks to more than %d times its size, which is the limit: if it is real, unpack it or save it as CSV", MaxExpansion)

func (u *unpacker) Read(p []byte) (int, error) {
	n, err := u.in.Read(p)
	if u.count += int64(n); u.count > freeBytes && u.count > MaxExpansion*u.packed.count {
		return 0, errExpansion
	}
	if err != nil && !errors.Is(err, io.EOF) {
		err = u.damaged(err)
	}
	return n, err
}

func (u *unpacker) damaged(err error) error {
	return fmt.Errorf("the %s data is damaged or cut short (%s): copy the file again", u.format, err.Error())
}
