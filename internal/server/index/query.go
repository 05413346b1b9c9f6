package index

import (
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/cellspan/cellspan/schemas"
)

// The size of a page of cells.
const (
	DefaultLimit = 100
	MaxLimit     = 1000
)

var statuses = []schemas.Status{
	schemas.StatusOK, schemas.StatusExtrapolated, schemas.StatusEnded, schemas.StatusTooEarly, schemas.StatusIncomplete, schemas.StatusNoModel,
}

// Query picks one page of a fleet's cells. The API and the pages read it from the same parameters.
type Query struct {
	Offset, Limit int
	Order         Order
	// Words are in lower case. Each must be a part of the id, the protocol or the value of a label.
	Words []string
	// Search is a part of an id. Each of these that is not empty must match.
	Search, Protocol, Status string
	// Label is the name of a label from the register, which must have LabelValue.
	Label, LabelValue string
	// Wanted says which conditions must hold, or must not, by their place in AllConditions.
	Wanted map[int]bool
}

// ParseQuery refuses a parameter that it does not know, since a misspelt filter would pass every cell.
func ParseQuery(params url.Values) (Query, error) {
	q := Query{Limit: DefaultLimit, Wanted: map[int]bool{}}
	for _, name := range slices.Sorted(maps.Keys(params)) {
		if err := q.set(name, params.Get(name)); err != nil {
			return q, err
		}
	}
	return q, nil
}

func (q *Query) set(name, value string) (err error) {
	bad := func(want string) error { return fmt.Errorf("%s is %.32q: give %s", name, value, want) }
	switch name {
	case "offset":
		if q.Offset, err = strconv.Atoi(value); err != nil || q.Offset < 0 {
			return bad("a whole number from 0")
		}
	case "limit":
		if q.Limit, err = strconv.Atoi(value); err != nil || q.Limit < 1 || q.Limit > MaxLimit {
			return bad(fmt.Sprint("a whole number from 1 to ", MaxLimit))
		}
	case "order":
		q.Order, err = parseOrder(value)
		return err
	case "q":
		q.Words = strings.Fields(strings.ToLower(value))
	case "search":
		q.Search = value
	case "protocol":
		q.Protocol = value
	case "label":
		var paired bool
		if q.Label, q.LabelValue, paired = strings.Cut(value, ":"); !paired || q.Label == "" {
			return bad("a name and a value, such as depot:north")
		}
	case "status":
		if q.Status = value; !slices.Contains(statuses, schemas.Status(value)) {
			return bad(fmt.Sprint("one of ", statuses))
		}
	default:
		i, unknown := FindCondition(name)
		if unknown != nil {
			return fmt.Errorf("there is no parameter %.32q: they are %s", name, strings.Join(Parameters(), ", "))
		}
		if q.Wanted[i], err = strconv.ParseBool(value); err != nil {
			return bad("true or false")
		}
	}
	return nil
}

// Parameters returns the names that ParseQuery knows.
func Parameters() []string {
	names := []string{"offset", "limit", "order", "q", "search", "protocol", "label", "status"}
	for _, c := range AllConditions {
		names = append(names, c.Name)
	}
	return names
}

func (q Query) matches(c *Cell) bool {
	if len(q.Wanted) > 0 {
		fields := c.Fields()
		for i, wanted := range q.Wanted {
			if *fields[i] != wanted {
				return false
			}
		}
	}
	for _, word := range q.Words {
		if !c.mentions(word) {
			return false
		}
	}
	if q.Label != "" && c.Labels()[q.Label] != q.LabelValue {
		return false
	}
	return (q.Status == "" || string(c.Status()) == q.Status) && (q.Protocol == "" || c.Protocol() == q.Protocol) && strings.Contains(c.ID, q.Search)
}

func (c *Cell) mentions(word string) bool {
	has := func(text string) bool { return strings.Contains(strings.ToLower(text), word) }
	for _, value := range c.Labels() {
		if has(value) {
			return true
		}
	}
	return has(c.ID) || has(c.Protocol())
}

// Select returns the query's page of the cells that pass its filters, and how many pass in all. Unless among
// is nil, they must pass that too.
func (f *Fleet) Select(q Query, among func(*Cell) bool) (page []*Cell, total int) {
	for _, c := range q.Order.sorted(f) {
		if (among == nil || among(c)) && q.matches(c) {
			if total++; total > q.Offset && len(page) < q.Limit {
				page = append(page, c)
			}
		}
	}
	return page, total
}
