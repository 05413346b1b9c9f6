package statuspage

import (
	"bytes"
	"cmp"
	"html/template"
	"io"
	"math"
	"mime"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/cellspan/cellspan/internal/server/api"
	"github.com/cellspan/cellspan/internal/server/index"
	"github.com/cellspan/cellspan/internal/terminal/output"
	"github.com/cellspan/cellspan/windowing"
)

// list is one page of the cells that pass the visitor's filters.
type list struct {
	Rows           []row
	First, Total   int
	Previous, Next template.URL
	// Conditions are those that would narrow the list, or do. Others are the filters in force that are not among them.
	Conditions []filter
	Others     []link
	// Axis is that of the rows' bars: health for vehicles, and otherwise life in cycles.
	Axis axis

	query  index.Query
	params url.Values
}

// row is a cell, and the way to its page.
type row struct {
	*index.Cell
	Link template.URL
}

type filter struct {
	index.Condition
	Count   int
	Link    template.URL
	Current bool
}

// heading is that of a column by which the list can be sorted. Sorted is a value of aria-sort, or empty.
type heading struct {
	link
	Sorted string
}

// listQuery reads the API's parameters. The page's own are no filters; list is one of earlier releases.
func listQuery(params url.Values) (index.Query, error) {
	q, err := index.ParseQuery(with(params, "fleet", "", "live", "", "list", ""))
	if err != nil {
		p := badRequest(err)
		p.Title = "There is no such filter"
		return q, p
	}
	return q, nil
}

func newList(r *request, q index.Query) *list {
	f, params := r.Fleet, r.params
	passing := everyMatch(f, q)
	total, cells := len(passing), passing[min(q.Offset, len(passing)):]
	cells = cells[:min(q.Limit, len(cells))]
	var counts [len(index.AllConditions)]int
	for _, c := range passing {
		for i, holds := range c.Fields() {
			if *holds {
				counts[i]++
			}
		}
	}
	l := &list{Rows: newRows(cells, params), First: q.Offset + 1, Total: total, query: q, params: params}
	if q.Offset > 0 {
		l.Previous = anchored(with(params, "offset", strconv.Itoa(max(min(q.Offset, total)-q.Limit, 0))), "list")
	}
	if total-q.Offset > q.Limit {
		l.Next = anchored(with(params, "offset", strconv.Itoa(q.Offset+q.Limit)), "list")
	}
	for i, count := range counts {
		c := filter{Condition: index.AllConditions[i], Count: count, Current: q.Wanted[i]}
		if c.Link = l.changed(c.Name, "true"); c.Current {
			c.Link = l.changed(c.Name, "")
		}
		if wanted, asked := q.Wanted[i]; asked && !wanted {
			l.Others = append(l.Others, link{"not: " + c.Label, l.changed(c.Name, "")})
		} else if c.Current || c.Count > 0 && c.Count < total {
			l.Conditions = append(l.Conditions, c)
		}
	}
	for _, name := range []string{"q", "search", "label", "protocol", "status"} {
		if value := strings.TrimSpace(params.Get(name)); value != "" {
			l.Others = append(l.Others, link{"“" + value + "”", l.changed(name, "")})
		}
	}
	if r.OfVehicles {
		l.Axis = healthAxis(cells, f.Profile.EndOfLife)
	} else {
		l.Axis = lifeAxis(cells)
	}
	return l
}

func everyMatch(f *index.Fleet, q index.Query) []*index.Cell {
	q.Offset, q.Limit = 0, math.MaxInt
	cells, _ := f.Select(q, nil)
	return cells
}

func newRows(cells []*index.Cell, params url.Values) []row {
	rows := make([]row, len(cells))
	for i, c := range cells {
		rows[i] = row{c, cellLink(c, params)}
	}
	return rows
}

// changed leads to the first page of the list with one parameter changed.
func (l *list) changed(name, value string) template.URL {
	return anchored(with(l.params, name, value, "offset", ""), "list")
}

func (l *list) Last() int { return l.First + len(l.Rows) - 1 }

func (l *list) Filtered() bool { return len(l.Others)+len(l.query.Wanted) > 0 }

func (l *list) CSV() template.URL {
	return address("cells.csv", with(l.params, "offset", "", "limit", "", "live", ""))
}

// Heading sorts by order, or the other way if the list is in that order already.
func (l *list) Heading(text, order string) heading {
	h, now := heading{link: link{text, l.changed("order", order)}}, l.query.Order
	switch by := strings.TrimPrefix(order, "-"); {
	case by == "worst" && now.By == "":
		h.Sorted = "other"
	case by == now.By && now.Descending:
		h.Sorted, h.URL = "descending", l.changed("order", by)
	case by == now.By:
		h.Sorted, h.URL = "ascending", l.changed("order", "-"+by)
	}
	return h
}

// These say whether any row has something for a column.

func (l *list) HasKm() bool {
	return slices.ContainsFunc(l.Rows, func(r row) bool { return r.OdometerKm() != nil })
}

func (l *list) HasSpread() bool {
	return slices.ContainsFunc(l.Rows, func(r row) bool { return r.Forecast != nil && r.Forecast.Pack != nil && r.Forecast.Pack.RestMV != nil })
}

// WindowDone is how far a lab cell has come towards its prediction, in percent.
func (r row) WindowDone() int {
	return min(max(r.Progress.Cycle, 0), windowing.LastCycle) * 100 / windowing.LastCycle
}

// lifeAxis lets a very wide range run off the end, where it would squeeze all the others.
func lifeAxis(cells []*index.Cell) axis {
	longest := float64(windowing.LastCycle)
	for _, c := range cells {
		if longest = max(longest, c.Life, c.RequiredLife); c.HasRange {
			longest = max(longest, min(c.Range.Upper, 1.5*c.Range.Median))
		}
	}
	return newAxis(0, longest)
}

func healthAxis(cells []*index.Cell, endOfLife float64) axis {
	lowest, highest := endOfLife-0.01, 1.0
	for _, c := range cells {
		if soh := c.SOH(); soh != nil {
			lowest, highest = min(lowest, *cmp.Or(c.Forecast.SOHLower, soh)), max(highest, *cmp.Or(c.Forecast.SOHUpper, soh))
		}
	}
	return newAxis(math.Floor(100*lowest), math.Ceil(100*highest))
}

// serveCSV exports every cell that passes the filters, in the list's order.
func (s *site) serveCSV(w http.ResponseWriter, r *request) error {
	q, err := listQuery(r.params)
	if err != nil {
		return err
	}
	selected := everyMatch(r.Fleet, q)
	cells := make([]api.Cell, len(selected))
	for i, c := range selected {
		cells[i] = api.NewCell(c, r.Fleet.Peers)
	}
	return sendCSV(w, r.Fleet.Name, cells, api.WriteCells)
}

// sendCSV begins text that is not ASCII with a byte order mark, without which Excel does not read it as UTF-8.
func sendCSV[T any](w http.ResponseWriter, name string, value T, write func(io.Writer, output.Format, T) error) error {
	var text bytes.Buffer
	if err := write(&text, output.CSV, value); err != nil {
		return err
	}
	w.Header().Set("Content-Type", "text/csv; charset=utf-8")
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name + ".csv"}))
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	if utf8.RuneCount(text.Bytes()) < text.Len() {
		_, _ = io.WriteString(w, "\ufeff")
	}
	_, _ = text.WriteTo(w)
	return nil
}
