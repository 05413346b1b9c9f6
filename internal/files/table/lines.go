package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
)

// lines splits text at LF, CRLF or a lone CR, without copying.
type lines struct {
	in     io.Reader
	buffer []byte
	rest   []byte // read and not yet returned
	count  int
	quotes bool // there is a quote somewhere in the buffer
	err    error
}

// next returns a line that lasts until the next call, and whether the text ended without a line end.
func (l *lines) next() (line []byte, open bool, err error) {
	for {
		if end := bytes.IndexByte(l.rest, '\n'); end >= 0 {
			line, l.rest = l.rest[:end], l.rest[end+1:]
			break
		}
		if l.err == nil {
			l.fill()
			continue
		}
		if len(l.rest) == 0 || !errors.Is(l.err, io.EOF) {
			return nil, false, l.err
		}
		line, l.rest, open = l.rest, nil, l.rest[len(l.rest)-1] != '\r'
		break
	}
	l.count++
	if n := len(line); n > 0 && line[n-1] == '\r' {
		line = line[:n-1]
	}
	return line, open, nil
}

func (l *lines) fill() {
	if len(l.rest) >= MaxLineBytes {
		l.err = fmt.Errorf("line %d is longer than %d bytes, which is the limit: is this a table?", l.count+1, MaxLineBytes)
		return
	}
	if len(l.rest) == len(l.buffer) {
		l.buffer = make([]byte, 2*len(l.buffer))
	}
	kept := copy(l.buffer, l.rest)
	var n int
	n, l.err = l.in.Read(l.buffer[kept:])
	l.rest = l.buffer[:kept+n]
	l.quotes = bytes.IndexByte(l.rest, '"') >= 0
	// A CR at the very end waits for the next fill, which shows whether an LF follows it.
	for fresh := l.rest[max(kept-1, 0):]; ; {
		at := bytes.IndexByte(fresh, '\r')
		if at < 0 || at == len(fresh)-1 {
			return
		}
		if fresh[at+1] != '\n' {
			fresh[at] = '\n'
		}
		fresh = fresh[at+1:]
	}
}
