package api

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/cellspan/cellspan/internal/assess/certificate"
	"github.com/cellspan/cellspan/internal/assess/compare"
	"github.com/cellspan/cellspan/internal/assess/plan"
)

func setNumber(params url.Values, name string, v float64, given bool) {
	if given {
		params.Set(name, strconv.FormatFloat(v, 'g', -1, 64))
	}
}

// await asks until the service has finished its work.
func await[T any](ctx context.Context, c Client, path string) (T, error) {
	for {
		found, err := get[T](ctx, c, path)
		if refusal, ok := errors.AsType[*Error](err); !ok || *refusal != *ErrWorking {
			return found, err
		}
		select {
		case <-ctx.Done():
			return found, ctx.Err()
		case <-time.After(time.Second):
		}
	}
}

// Plan returns a fleet's plan, under the warranty that the service has for it.
func (c Client) Plan(ctx context.Context, fleet string, o plan.Options) (*plan.Plan, error) {
	params := url.Values{}
	for name, day := range map[string]time.Time{"from": o.From, "until": o.Until} {
		if !day.IsZero() {
			params.Set(name, day.UTC().Format(time.DateOnly))
		}
	}
	setNumber(params, "cost", o.Cost, o.Cost != 0)
	setNumber(params, "coverage", o.Coverage, o.Coverage != 0)
	return await[*plan.Plan](ctx, c, "/"+url.PathEscape(fleet)+"/plan?"+params.Encode())
}

// Compare returns a comparison of a fleet's groups.
func (c Client) Compare(ctx context.Context, fleet string, o compare.Options) (*compare.Comparison, error) {
	params := url.Values{"by": {o.By}, "against": {o.Against}}
	for name, value := range o.Labels {
		params.Add("label", name+"="+value)
	}
	setNumber(params, "at", o.At, o.At != 0)
	setNumber(params, "coverage", o.Coverage, o.Coverage != 0)
	return await[*compare.Comparison](ctx, c, "/"+url.PathEscape(fleet)+"/compare?"+params.Encode())
}

// Certificate returns a pack's certificate as HTML.
func (c Client) Certificate(ctx context.Context, fleet, id string) ([]byte, error) {
	page, _, err := c.document(ctx, fleet, id, "/certificate")
	return page, err
}

// Passport returns a pack's passport record as JSON, and the notes on it.
func (c Client) Passport(ctx context.Context, fleet, id string, given certificate.Given) (record []byte, notes []string, _ error) {
	params := url.Values{}
	for name, v := range map[string]*float64{"state_of_charge": given.StateOfCharge, "full_cycles": given.FullCycles} {
		if v != nil {
			setNumber(params, name, *v, true)
		}
	}
	record, header, err := c.document(ctx, fleet, id, "/passport?"+params.Encode())
	return record, header[noteHeader], err
}

func (c Client) document(ctx context.Context, fleet, id, route string) ([]byte, http.Header, error) {
	response, err := c.open(ctx, "/"+url.PathEscape(fleet)+"/cells/"+url.PathEscape(id)+route)
	if err != nil {
		return nil, nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, 16<<20))
	return body, response.Header, err
}
