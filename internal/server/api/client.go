package api

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"math"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/cellspan/cellspan/internal/server/index"
)

// Client asks a service's API. A request that the service refuses gives an *Error.
type Client struct {
	// URL is that of the status page.
	URL   string
	Token string
	HTTP  *http.Client
}

// Fleets returns every fleet.
func (c Client) Fleets(ctx context.Context) ([]Fleet, error) {
	list, err := get[FleetList](ctx, c, "")
	return list.Fleets, err
}

// Cells returns a fleet's worst cells among those that pass some filters, and how many pass. A limit of 0 is none.
func (c Client) Cells(ctx context.Context, fleet string, filters url.Values, limit int) (cells []Cell, total int, err error) {
	params, seen := url.Values{}, map[string]bool{}
	maps.Copy(params, filters)
	limit = cmp.Or(limit, math.MaxInt)
	for offset := 0; ; offset += index.MaxLimit {
		params.Set("offset", strconv.Itoa(offset))
		params.Set("limit", strconv.Itoa(min(limit-offset, index.MaxLimit)))
		page, err := get[CellList](ctx, c, "/"+url.PathEscape(fleet)+"/cells?"+params.Encode())
		if err != nil {
			return nil, 0, err
		}
		for _, cell := range page.Cells {
			if !seen[cell.CellID] { // a cell may move down the order between two pages
				seen[cell.CellID], cells = true, append(cells, cell)
			}
		}
		if page.Next == nil || limit-offset <= index.MaxLimit {
			return cells, page.Total, nil
		}
	}
}

// Cell returns all that is known of one cell.
func (c Client) Cell(ctx context.Context, fleet, id string) (CellDetail, error) {
	return get[CellDetail](ctx, c, "/"+url.PathEscape(fleet)+"/cells/"+url.PathEscape(id))
}

func get[T any](ctx context.Context, c Client, path string) (found T, _ error) {
	response, err := c.open(ctx, path)
	if err != nil {
		return found, err
	}
	defer response.Body.Close()
	if err := json.NewDecoder(response.Body).Decode(&found); err != nil {
		return found, fmt.Errorf("%s did not answer as cellspan's API does: %w", response.Request.URL.Host, err)
	}
	return found, nil
}

// open returns a response whose status is 200.
func (c Client) open(ctx context.Context, path string) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, strings.TrimRight(c.URL, "/")+"/api/v1/fleets"+path, nil)
	if err != nil {
		return nil, err
	}
	if c.Token != "" {
		request.Header.Set("Authorization", "Bearer "+c.Token)
	}
	response, err := cmp.Or(c.HTTP, http.DefaultClient).Do(request)
	if err != nil || response.StatusCode == http.StatusOK {
		return response, err
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(io.LimitReader(response.Body, 4<<10))
	var p Problem
	if json.Unmarshal(body, &p) != nil || p.Error == "" {
		p.Error = fmt.Sprintf("%s answered %s: %.200q", request.URL.Host, response.Status, strings.TrimSpace(string(body)))
	}
	return nil, &Error{response.StatusCode, p.Error}
}
