package statuspage

import (
	"fmt"
	"hash/fnv"
	"html/template"
	"maps"
	"net/url"
	"slices"

	"github.com/cellspan/cellspan/internal/server/index"
)

type link struct {
	Text string
	URL  template.URL
}

func address(path string, params url.Values) template.URL {
	return template.URL(path + "?" + params.Encode())
}

// with returns a copy of params with some pairs of name and value set. An empty value takes its name out.
func with(params url.Values, pairs ...string) url.Values {
	changed := url.Values{}
	maps.Copy(changed, params)
	for pair := range slices.Chunk(pairs, 2) {
		if changed.Del(pair[0]); pair[1] != "" {
			changed.Set(pair[0], pair[1])
		}
	}
	return changed
}

func fleetLink(fleet string, filters ...string) template.URL {
	return address("./", with(url.Values{"fleet": {fleet}}, filters...))
}

// cellLink leads to a cell from the list that params give, which the cell's page then leads back to.
func cellLink(c *index.Cell, params url.Values) template.URL {
	return address("cell", with(nil, "fleet", c.Fleet, "id", c.ID, "from", with(params, "fleet", "").Encode()))
}

// backLink undoes cellLink. Whatever from holds, it leads to the cell's fleet.
func backLink(c *index.Cell, from string) template.URL {
	params, _ := url.ParseQuery(from)
	return anchored(with(params, "fleet", c.Fleet), rowID(c.ID))
}

// anchored leads to a place on a fleet's page, unless that is live: a browser does not refresh an address with a fragment.
func anchored(params url.Values, id string) template.URL {
	if params.Has("live") {
		return address("./", params)
	}
	return address("./", params) + template.URL("#"+id)
}

// rowID names a cell's row in the list, whatever characters its id has.
func rowID(id string) string {
	h := fnv.New64a()
	_, _ = h.Write([]byte(id))
	return fmt.Sprintf("row-%x", h.Sum64())
}

// labelLinks lead to the cells that share each of a cell's labels.
func labelLinks(c *index.Cell) (links []link) {
	labels := c.Labels()
	for _, name := range slices.Sorted(maps.Keys(labels)) {
		links = append(links, link{name + ": " + labels[name], fleetLink(c.Fleet, "label", name+":"+labels[name])})
	}
	return links
}
