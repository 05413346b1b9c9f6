package health

import (
	"fmt"
	"slices"

	"github.com/cellspan/cellspan/internal/base/stats"
	"github.com/cellspan/cellspan/schemas"
)

// MinPoints is the fewest observations that show a trend.
const MinPoints = 3

// Policy is a set of rules for judging a record.
type Policy uint8

// The policies.
const (
	// Lab is for full discharges on a cycler, which are precise and unbiased, and counted in cycles.
	Lab Policy = iota
	// Field is for packs in service, whose observations are noisy, may share a bias, and vary with the season.
	Field
)

var policies = [...]struct {
	screen    func(*Record)
	endOfLife func(*Record)
	// The recent pace is that of the last paceDays, or of the last paceCycles if they took longer. It is never
	// taken over less than minDays.
	paceDays, paceCycles, minDays float64
	// The median of the first so many observations must lie between these shares of nominal.
	first          int
	minSOH, maxSOH float64
}{
	Lab:   {screenLab, labEndOfLife, 30, 10, 0, 3, 0, 1.5},
	Field: {screenField, fieldEndOfLife, 90, 1, 1, 10, 0.4, 2},
}

// PolicyOf returns the policy for cells of a profile.
func PolicyOf(p schemas.Profile) Policy {
	if p.Use == schemas.UseField {
		return Field
	}
	return Lab
}

// Screen leaves the outliers out of a record's points, and flags that. Under Field it also calibrates them, and sets Bias
// and Breaks, or the Fault if too many are outliers.
func (p Policy) Screen(r *Record) { policies[p].screen(r) }

// EndOfLife sets the Life of a screened record, if it shows one.
func (p Policy) EndOfLife(r *Record) { policies[p].endOfLife(r) }

const setNominal = "set the nominal capacity (--nominal-capacity, or the fleet's settings)"

// CheckNominal says what to mend if a record's first observations cannot be those of a cell of its nominal capacity.
func (p Policy) CheckNominal(r *Record) (fault string) {
	if len(r.Points) == 0 {
		return ""
	}
	rules, nominal := &policies[p], r.Profile.NominalCapacityAh
	var first []float64
	for _, o := range r.Points[:min(len(r.Points), rules.first)] {
		first = append(first, o.SOH)
	}
	soh, enough := stats.Median(first), len(first) >= MinPoints
	switch implausible := enough && (soh < rules.minSOH || soh > rules.maxSOH); {
	case p == Field && r.Points[0].CapacityAh == 0 && r.Points[0].Method != schemas.MethodEnergy && soh <= 1.5 && soh >= 0.05:
		// A BMS's own share needs no nominal value.
	case p == Field && (implausible || soh < 0.2 || soh > 2 || enough && overNominal(r.Points)):
		if r.Points[0].CapacityAh == 0 {
			nominal = r.Profile.NominalEnergyKWh
			return fmt.Sprintf("the pack measures %.4g kWh and its nominal energy is given as %.4g kWh: give the pack's own, and check the unit of energy, where it is metered, and the scale of the state of charge", soh*nominal, nominal)
		}
		return fmt.Sprintf("the pack measures %.4g Ah and its nominal capacity is given as %.4g Ah: give the pack's own, and check that current_a is in amperes, and the scale of the state of charge", soh*nominal, nominal)
	case soh > 300 && soh < 3000:
		return fmt.Sprintf("capacity is %.4g for a nominal %g Ah, so it seems to be in mAh: give it in Ah", soh*nominal, nominal)
	case implausible:
		return fmt.Sprintf("the first full discharges draw %.4g Ah, %.3g times the nominal %g Ah: %s", soh*nominal, soh, nominal, setNominal)
	case p == Lab && enough && !slices.ContainsFunc(r.Points, func(o Observation) bool { return o.CapacityAh >= ThresholdAh(r.Profile) }):
		return fmt.Sprintf("capacity starts at %.4g Ah, and was never seen above the end of life, %.4g%% of %g Ah: %s, or lower the end of life for a used cell",
			soh*nominal, 100*r.Profile.EndOfLife, nominal, setNominal)
	}
	return ""
}

// Pace returns the cycles a day over the recent part of a log of n entries, and the entry at which that part begins.
// A cell that has been idle is taken to go on as it did before.
func (p Policy) Pace(n int, entry func(i int) (unixSeconds, cycles float64)) (cyclesPerDay float64, from int) {
	const secondsPerDay = 24 * 3600
	rules := &policies[p]
	now, age := entry(n - 1)
	for from = n - 1; ; from-- {
		then, before := entry(from)
		if from == 0 || now-then >= rules.paceDays*secondsPerDay && age-before >= rules.paceCycles {
			return (age - before) / max(now-then, rules.minDays*secondsPerDay) * secondsPerDay, from
		}
	}
}
