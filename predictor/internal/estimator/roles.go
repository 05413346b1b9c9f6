package estimator

import "slices"

// Role says how far the calibrated method leans on a feature.
type Role string

// A Local feature never reaches the trend. The forest can only repeat corrections that it has seen, so such a
// feature does bounded harm in a new batch, where a trend would follow it anywhere.
const (
	Plain  Role = ""
	Local  Role = "local"
	Steady Role = "steady" // Plain, stands a logger's noise, and replaces the next three

	StandIn Role = "stand_in" // Plain for a cell without a steady feature, and otherwise watched
	Level   Role = "level"    // Local for such a cell, and otherwise watched
	Shape   Role = "shape"    // Local for such a cell, and otherwise unread; only in files of version 2
)

func (r Role) valid() bool {
	return slices.Contains([]Role{Plain, Local, Steady, StandIn, Level, Shape}, r)
}

func (d Data) role(feature int) Role {
	if d.Roles == nil {
		return Plain
	}
	return d.Roles[feature]
}

// HasSteady reports whether any of the features is steady.
func (d Data) HasSteady() bool { return slices.Contains(d.Roles, Steady) }

// Used parts a cell's known features into those that predict its life, and those that are only checked
// against the training cells' values.
func (d Data) Used(known []int) (used, watched []int) {
	steady := slices.ContainsFunc(known, func(f int) bool { return d.role(f) == Steady })
	for _, f := range known {
		switch r := d.role(f); {
		case !steady || r == Plain || r == Local || r == Steady:
			used = append(used, f)
		case r != Shape:
			watched = append(watched, f)
		}
	}
	return used, watched
}

// trendFeatures returns the features that the trend may follow: all of them, if they are all local.
func (d Data) trendFeatures() []int {
	all := Indexes(len(d.Columns))
	followed := slices.DeleteFunc(slices.Clone(all), func(f int) bool {
		return d.role(f) == Local || d.role(f) == Level || d.role(f) == Shape
	})
	if len(followed) == 0 {
		return all
	}
	return followed
}

// Watch is the values of a feature that a cell may have and be of the training cells' kind.
type Watch struct {
	Low, High float64 // of the training cells
	margin    float64
}

// NewWatch allows the training cells' whole range again on each side, and more if they are few: a feature
// that only tells batches apart is expected to differ in the next one.
func NewWatch(column []float64) Watch {
	known := Known(column)
	if len(known) == 0 {
		return Watch{margin: MaxValue}
	}
	low, high := slices.Min(known), slices.Max(known)
	return Watch{low, high, (high - low) * (1 + 10/float64(len(known)))}
}

// Excludes reports whether a value is far outside the training cells'.
func (w Watch) Excludes(v float64) bool { return v < w.Low-w.margin || v > w.High+w.margin }
