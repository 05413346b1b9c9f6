package intake

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"github.com/klauspost/compress/gzip"

	"github.com/cellspan/cellspan/internal/server/api"
)

// Limits on a request.
const (
	maxBodyBytes = 16 << 20 // as sent, and unpacked
	// A body may pause for maxPause, and after that long must have averaged minRate bytes a second.
	maxPause = 10 * time.Second
	minRate  = 2 << 10
	// fleetBytes is what one fleet's requests may hold on one worker at once, with each charged requestBytes on top.
	fleetBytes   = 64 << 20
	requestBytes = 32 << 10
)

var errBusy = &api.Error{Status: http.StatusTooManyRequests, Message: fmt.Sprintf("the fleet has %d MiB of requests under way: send fewer at once", fleetBytes>>20)}

// allowance is one request's part of its fleet's memory.
type allowance struct {
	fleet *atomic.Int64
	taken int64
}

func (a *allowance) take(bytes int) error {
	if a.taken += int64(bytes); a.fleet.Add(int64(bytes)) > fleetBytes {
		return errBusy
	}
	return nil
}

func (a *allowance) release() { a.fleet.Add(-a.taken) }

// paced fails with os.ErrDeadlineExceeded if the sender is too slow.
type paced struct {
	io.Reader
	connection *http.ResponseController
	pause      time.Duration
	due        time.Time // when the average rate would fall under minRate
}

func (p *paced) Read(b []byte) (int, error) {
	_ = p.connection.SetReadDeadline(time.Now().Add(min(p.pause, time.Until(p.due)))) // a test's recorder has no deadlines
	n, err := p.Reader.Read(b)
	p.due = p.due.Add(time.Duration(n) * time.Second / minRate)
	return n, err
}

// readBody returns a request's body, unpacked. gzip is told by its content, so a .gz file needs no header.
func (h *Handler) readBody(w http.ResponseWriter, r *http.Request, memory *allowance) ([]byte, error) {
	switch encoding := strings.ToLower(r.Header.Get("Content-Encoding")); encoding {
	case "", "identity", "gzip", "x-gzip":
	default:
		w.Header().Set("Accept-Encoding", "gzip")
		return nil, &api.Error{Status: http.StatusUnsupportedMediaType, Message: fmt.Sprintf("Content-Encoding is %.32q: send gzip, or none", encoding)}
	}
	if r.ContentLength > maxBodyBytes {
		return nil, errBodySize
	}
	connection := http.NewResponseController(w)
	body, err := readAll(&paced{r.Body, connection, h.pause, time.Now().Add(h.pause)}, int(r.ContentLength), memory)
	_ = connection.SetWriteDeadline(time.Now().Add(2 * time.Minute)) // the server's own counts from the header
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return nil, &api.Error{Status: http.StatusRequestTimeout, Message: fmt.Sprintf("the body paused for %v, or came at under %d bytes a second", h.pause, minRate)}
	}
	if err != nil {
		return nil, fmt.Errorf("read the body: %w", err)
	}
	_ = connection.SetReadDeadline(time.Time{})
	if !bytes.HasPrefix(body, []byte("\x1f\x8b")) {
		return body, nil
	}
	unpacker, err := gzip.NewReader(bytes.NewReader(body))
	if err == nil {
		body, err = readAll(unpacker, len(body), memory)
	}
	if err != nil {
		return nil, fmt.Errorf("unpack the gzip data: %w", err)
	}
	return body, nil
}

var errBodySize = tooLarge{fmt.Errorf("the body has more than %d MiB, which is the limit both packed and unpacked: send smaller batches", maxBodyBytes>>20)}

// readAll charges memory as the data comes, so that a length which is only announced holds none.
func readAll(r io.Reader, expected int, memory *allowance) ([]byte, error) {
	body := make([]byte, 0, min(max(expected, 0)+1, requestBytes))
	for {
		if len(body) == cap(body) {
			size := min(max(2*len(body), requestBytes), maxBodyBytes+1)
			if err := memory.take(size - len(body)); err != nil {
				return nil, err
			}
			body = append(make([]byte, 0, size), body...)
		}
		n, err := r.Read(body[len(body):cap(body)])
		switch body = body[:len(body)+n]; {
		case len(body) > maxBodyBytes:
			return nil, errBodySize
		case errors.Is(err, io.EOF):
			return body, nil
		case err != nil:
			return nil, err
		}
	}
}
