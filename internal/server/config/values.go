package config

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// section is a part of the file that is read later.
type section struct{ node *yaml.Node }

func (s *section) read(n *yaml.Node) error {
	s.node = n
	return nil
}

// modelPaths is written as one path, or as a list.
type modelPaths []string

func (p *modelPaths) read(n *yaml.Node) (err error) {
	*p, err = scalars(n, "model takes the path of a model file, or a list of two")
	return err
}

// scalars reads one value, or a list of them.
func scalars(n *yaml.Node, usage string) (values []string, _ error) {
	items := []*yaml.Node{n}
	if n.Kind == yaml.SequenceNode {
		items = n.Content
	}
	for _, item := range items {
		if item = resolved(item); item.Kind != yaml.ScalarNode {
			return nil, at(item, "%s", usage)
		}
		values = append(values, item.Value)
	}
	return values, nil
}

type priors map[string]windowing.Prior

func (p *priors) read(n *yaml.Node) error {
	*p = priors{}
	return eachEntry(n, func(id, settings *yaml.Node) error {
		if err := schemas.ValidateID(id.Value); err != nil {
			return at(id, "a vehicle's %w", err)
		}
		var given struct {
			Cycles    *float64 `json:"prior_cycles"`
			InService date     `json:"in_service"`
		}
		if err := overlay(&given, settings); err != nil {
			return err
		}
		if c := given.Cycles; c != nil && !(*c >= 0 && *c <= schemas.MaxCycle) {
			return at(settings, "prior_cycles is %v: give a number of cycles up to %d", *c, schemas.MaxCycle)
		}
		(*p)[id.Value] = windowing.Prior{Cycles: given.Cycles, InService: time.Time(given.InService)}
		return nil
	})
}

type date time.Time

func (d *date) UnmarshalText(text []byte) error {
	t, err := time.Parse(time.DateOnly, strings.TrimSpace(string(text)))
	if err != nil {
		return fmt.Errorf("%.40q is no date: write it as 2021-04-30", text)
	}
	*d = date(t)
	return nil
}

// duration is a time.Duration that may also be given in days, weeks, months or years.
type duration time.Duration

const day = 24 * time.Hour

var durationUnits = map[string]time.Duration{
	"hour": time.Hour, "d": day, "day": day, "w": 7 * day, "week": 7 * day,
	"mo": 365 * day / 12, "month": 365 * day / 12, "y": 365 * day, "year": 365 * day,
}

func (d *duration) UnmarshalText(text []byte) error {
	word := strings.ToLower(strings.ReplaceAll(string(text), " ", ""))
	if word == "forever" {
		*d = 0
		return nil
	}
	count := strings.TrimRight(word, "abcdefghijklmnopqrstuvwxyz")
	name := word[len(count):]
	n, notNumber := strconv.ParseFloat(count, 64)
	if notNumber == nil && name == "m" {
		return fmt.Errorf("%.40q could be minutes or months: write %smo for months, or give hours or days", text, count)
	}
	if parsed, err := time.ParseDuration(word); err == nil {
		*d = duration(parsed)
		return nil
	}
	unit := durationUnits[strings.TrimSuffix(name, "s")]
	// A length that rounds to 0 would mean for ever.
	if length := n * float64(unit); notNumber == nil && unit != 0 && (n == 0 || length >= 1) && length < math.MaxInt64 {
		*d = duration(length)
		return nil
	}
	return fmt.Errorf("%.40q is no length of time: give one such as 36h, 90d, 6mo, 2y or forever", text)
}
