package schemas

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
)

// This file uses only what release 835de91 had, so that it can be run there.

type column struct {
	name   string
	kind   arrow.DataType
	values []string // as JSON; each row takes one of them
}

// gatewayColumns returns the columns of a sample, sound or not, and others of the gateway's own.
//
//nolint:misspell // the slips are the input
func gatewayColumns(r *rand.Rand) (sample, own []column) {
	sample = []column{{"time", f64, []string{"1700000000.25", "7"}}}
	for _, c := range []column{
		{"voltage_v", f32, []string{"3.25", "2"}}, {"current_a", f64, []string{"-4.5", "0"}}, {"soc_percent", i32, []string{"61"}},
		{"temperature_c", f32, []string{"30", "null"}}, {"odometer_km", f64, []string{"81491", "null"}}, {"cycle", i32, []string{"3", "null"}},
		{"cycle_end", arrow.FixedWidthTypes.Boolean, []string{"true"}}, {"soc", f32, []string{"50"}},
	} {
		if r.IntN(4) == 0 {
			sample = append(sample, c)
		}
	}
	names := strings.Fields(`session reading soh soh_percent source power_kw charged_energy_kwh capacity_ah energy_kwh metered max_power_kw
		soc_start_percent soc_end_percent sesion readings Session SOH power power_w powerkw charged_energy energy soc_start`)
	for range r.IntN(12) { // a name may come twice
		c := []column{
			{"", i8, []string{"1"}}, {"", i8, []string{"1"}}, {"", f64, []string{"1", "0.9", "null"}}, {"", text, []string{`"bms"`, `"ac"`, `"run 7"`, `"NaN"`}},
			{"", labels, []string{`"a"`}}, {"", arrow.FixedWidthTypes.Boolean, []string{"true"}}, {"", arrow.ListOf(f64), []string{"[1,2]"}},
			{"", arrow.StructOf(arrow.Field{Name: "id", Type: i32}), []string{`{"id":1}`}},
		}[r.IntN(8)]
		c.name = names[r.IntN(1+r.IntN(len(names)))]
		own = append(own, c)
	}
	if r.IntN(4) == 0 {
		for _, name := range strings.Fields("session start_time end_time soc_start_percent soc_end_percent energy_kwh") {
			own = append(own, column{name, i8, []string{"1"}})
		}
	}
	return sample, own
}

// mayBeAReading reports whether a row may be exactly what a health reading is defined to be.
func mayBeAReading(columns []column) bool {
	has := func(names ...string) bool {
		return slices.ContainsFunc(columns, func(c column) bool { return slices.Contains(names, c.name) })
	}
	hasNumber := func(names ...string) bool {
		return slices.ContainsFunc(columns, func(c column) bool { return slices.Contains(names, c.name) && c.values[0] == "1" })
	}
	return !has("voltage_v", "current_a", "soc_percent", "cycle_end") && hasNumber("reading") && hasNumber("soh", "soh_percent", "capacity_ah", "energy_kwh")
}

// bothEncodings writes three rows. Seeds that are equal give the same values to the columns that come first.
func bothEncodings(t *testing.T, columns []column, seed uint64) [][]byte {
	var objects, unique [3][]string
	var fields, numbered []arrow.Field
	r := rand.New(rand.NewPCG(seed, 0))
	for k, c := range columns {
		for i := range objects {
			v := c.values[r.IntN(len(c.values))]
			objects[i], unique[i] = append(objects[i], fmt.Sprintf("%q:%s", c.name, v)), append(unique[i], fmt.Sprintf(`"%d":%s`, k, v))
		}
		fields = append(fields, arrow.Field{Name: c.name, Type: c.kind, Nullable: true})
		numbered = append(numbered, arrow.Field{Name: fmt.Sprint(k), Type: c.kind, Nullable: true})
	}
	list := func(rows [3][]string) string {
		return fmt.Sprintf("[{%s},{%s},{%s}]", strings.Join(rows[0], ","), strings.Join(rows[1], ","), strings.Join(rows[2], ","))
	}
	table := record(t, arrow.NewSchema(numbered, nil), list(unique))
	return [][]byte{[]byte(list(objects)), stream(t, []arrow.Record{array.NewRecord(arrow.NewSchema(fields, nil), table.Columns(), 3)})}
}

// asReleased spells out all of a message that the release had.
func asReleased(m Message) string {
	out := fmt.Sprint(len(m.Digests), m.Protocol, m.Flags, m.Samples)
	for i := range m.Samples {
		p := NewPackReading()
		if len(m.Pack) > 0 {
			p = m.Pack[i]
		}
		out += fmt.Sprint(p.SOCPercent, p.OdometerKm, p.PackVoltageV, p.MinCellVoltageV, p.MaxCellVoltageV, p.CellVoltagesV)
	}
	return out
}

func TestASampleWithFieldsOfItsOwnMeansWhatItMeantToARelease(t *testing.T) {
	const ofRelease = "4502 063694e0107120e9" // what this test finds when it is run on 835de91
	r, sum, compared := rand.New(rand.NewPCG(7, 8)), sha256.New(), 0
	for seed := range uint64(3000) {
		sample, own := gatewayColumns(r)
		all := slices.Concat(sample, own)
		plain, extended := bothEncodings(t, sample, seed), bothEncodings(t, all, seed)
		for i := range plain {
			var want, got Message
			if Decode(plain[i], &want) != nil || mayBeAReading(all) {
				continue
			}
			if err := Decode(extended[i], &got); err != nil || asReleased(got) != asReleased(want) {
				t.Fatalf("encoding %d of %s: %v\n got %s\nwant %s", i, extended[0], err, asReleased(got), asReleased(want))
			}
			compared++
			fmt.Fprintln(sum, seed, i, asReleased(got))
		}
	}
	if got := fmt.Sprintf("%d %.8x", compared, sum.Sum(nil)); got != ofRelease {
		t.Errorf("the count and the hash of the messages are %s, and the release's are %s", got, ofRelease)
	}
}
