package api

import (
	"cmp"
	"net/http"
	"net/url"
	"strconv"

	"github.com/cellspan/cellspan/internal/server/index"
	"github.com/cellspan/cellspan/schemas"
)

// Register is one page of a fleet's register, by cell id.
type Register struct {
	Entries []index.Entry `json:"entries"`
	Total   int           `json:"total"`
	Next    *string       `json:"next"`
}

func (s server) register(r *http.Request) (Register, error) {
	fleet := r.PathValue("fleet")
	params, parseErr := url.ParseQuery(r.URL.RawQuery)
	q, err := index.ParseQuery(params)
	for name := range params {
		if name != "offset" && name != "limit" {
			return Register{}, &Error{http.StatusBadRequest, "the register takes only the parameters offset and limit"}
		}
	}
	if err = cmp.Or(schemas.ValidateID(fleet), parseErr, err); err != nil {
		return Register{}, &Error{http.StatusBadRequest, err.Error()}
	}
	entries := s.index.Register(fleet)
	if len(entries) == 0 {
		if _, err := s.knownFleet(r); err != nil {
			return Register{}, err
		}
	}
	rest := entries[min(q.Offset, len(entries)):]
	return Register{append([]index.Entry{}, rest[:min(q.Limit, len(rest))]...), len(entries), nextPage(r, params, q, len(entries))}, nil
}

// nextPage returns the path and query of the page after this one, or nil.
func nextPage(r *http.Request, params url.Values, q index.Query, total int) *string {
	if total-q.Offset <= q.Limit {
		return nil
	}
	params.Set("offset", strconv.Itoa(q.Offset+q.Limit))
	return new(r.URL.EscapedPath() + "?" + params.Encode())
}
