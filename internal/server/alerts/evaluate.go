package alerts

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/common/model"

	"github.com/cellspan/cellspan/internal/base/thresholds"
	"github.com/cellspan/cellspan/internal/server/index"
)

// Labels say which alert this is. They do not change while it fires.
type Labels struct {
	Name     string `json:"alertname"`
	Severity string `json:"severity"`
	Fleet    string `json:"fleet,omitempty"`
	CellID   string `json:"cell_id,omitempty"`
	ModelID  string `json:"model_id,omitempty"`
	Code     string `json:"code,omitempty"`
	Rule     string `json:"rule,omitempty"`
	// register holds the cell's labels from the register, encoded so that Labels can be a map's key.
	register string
}

func (l Labels) set() model.LabelSet {
	set := model.LabelSet{}
	for name, value := range map[model.LabelName]string{
		"alertname": l.Name, "severity": l.Severity, "fleet": l.Fleet, "cell_id": l.CellID, "model_id": l.ModelID, "code": l.Code, "rule": l.Rule,
	} {
		if value != "" {
			set[name] = model.LabelValue(value)
		}
	}
	for name, value := range l.registerLabels() {
		set[model.LabelName(name)] = model.LabelValue(value)
	}
	return set
}

// fingerprint is the one that Alertmanager gives the same labels.
func (l Labels) fingerprint() string { return l.set().Fingerprint().String() }

// Annotations say what the matter is, in words.
type Annotations struct {
	Summary     string `json:"summary"`
	Description string `json:"description,omitempty"`
}

// Alert is a rule that holds, for one set of labels.
type Alert struct {
	Labels      Labels
	Annotations Annotations
	Value       float64
}

// instance is what a rule finds.
type instance struct {
	Labels
	value       float64
	description string
}

// scene is all that the rules look at.
type scene struct {
	thresholds.Thresholds
	fleets   []*index.Fleet
	refusals map[index.RefusalKind]int
	now      time.Time
	// active holds the alerts that are already firing, by rule name.
	active map[string]map[member]bool
}

// member tells apart the alerts of one rule: by cell id, refusal code or model.
type member struct{ fleet, id string }

// Evaluate returns the alerts that fire now, in the order of Rules. Those that are already active go on firing for as
// long as their rule holds with its hysteresis, and max_cell_alerts never resolves one.
func Evaluate(x *index.Index, active ...Labels) []Alert {
	s := &scene{x.Thresholds(), x.Fleets(), x.Refusals(), time.Now(), map[string]map[member]bool{}}
	for _, l := range active {
		if s.active[l.Name] == nil {
			s.active[l.Name] = map[member]bool{}
		}
		s.active[l.Name][member{l.Fleet, cmp.Or(l.CellID, l.Code, l.ModelID)}] = true
	}
	var firing []Alert
	for _, r := range Rules {
		for _, i := range r.instances(s) {
			i.Name, i.Severity = r.Name, r.Severity
			summary := strings.NewReplacer("{value}", fmt.Sprintf("%.0f", i.value),
				"{fleet}", i.Fleet, "{cell_id}", i.CellID, "{model_id}", i.ModelID, "{code}", i.Code, "{rule}", i.Rule).Replace(r.Summary)
			firing = append(firing, Alert{i.Labels, Annotations{summary, i.description}, i.value})
		}
	}
	return firing
}

func (r Rule) instances(s *scene) []instance {
	if r.cells != nil {
		return r.cells.find(s, r.Name)
	}
	return r.find(s)
}

// applyCap keeps every match that is already active, and fills what is left of max_cell_alerts with the first of the others.
func applyCap[T any](s *scene, rule string, sorted []T, key func(T) member) []T {
	if uint64(len(sorted)) <= s.MaxCellAlerts {
		return sorted
	}
	var kept, others []T
	for _, match := range sorted {
		if s.active[rule][key(match)] {
			kept = append(kept, match)
		} else if uint64(len(others)) < s.MaxCellAlerts {
			others = append(others, match)
		}
	}
	return append(kept, others[:max(0, min(len(others), int(s.MaxCellAlerts)-len(kept)))]...)
}

func (r *cellRule) find(s *scene, rule string) []instance {
	type match struct {
		cell  *index.Cell
		fleet *index.Fleet
	}
	var matches []match
	for _, f := range s.fleets {
		for i := range f.Cells {
			if c := &f.Cells[i]; r.holds(c) || r.lasts != nil && r.lasts(c, f) && s.active[rule][member{c.Fleet, c.ID}] {
				matches = append(matches, match{c, f})
			}
		}
	}
	slices.SortFunc(matches, func(a, b match) int {
		if order := r.order(a.cell, b.cell); order != 0 {
			return order
		}
		return cmp.Or(cmp.Compare(a.cell.Fleet, b.cell.Fleet), cmp.Compare(a.cell.ID, b.cell.ID))
	})
	var found []instance
	for _, m := range applyCap(s, rule, matches, func(m match) member { return member{m.cell.Fleet, m.cell.ID} }) {
		found = append(found, instance{Labels{Fleet: m.cell.Fleet, CellID: m.cell.ID, register: encodeRegisterLabels(m.cell.Labels())}, r.value(m.cell, s.now), r.describe(m.cell, m.fleet)})
	}
	return found
}

// overflow fires when a rule holds for more cells than may have an alert.
func (s *scene) overflow(r Rule, labels Labels) []instance {
	n := 0
	for _, f := range s.fleets {
		n += count(f, r.cells.holds)
	}
	if uint64(n) <= s.MaxCellAlerts {
		return nil
	}
	return []instance{{Labels: labels, value: float64(n)}}
}

// limit applies the hysteresis to an upper limit, for an alert that is firing.
func (s *scene) limit(rule string, m member, limit float64) float64 {
	if s.active[rule][m] {
		return limit * (1 - s.HysteresisShare)
	}
	return limit
}

func eachFleet(find func(*index.Fleet, *scene) []instance) func(*scene) []instance {
	return func(s *scene) (found []instance) {
		for _, f := range s.fleets {
			found = append(found, find(f, s)...)
		}
		return found
	}
}

func count(f *index.Fleet, holds func(*index.Cell) bool) (n int) {
	for i := range f.Cells {
		if holds(&f.Cells[i]) {
			n++
		}
	}
	return n
}
