// Package synthetic makes feature tables and capacity histories with a known law, for tests and benchmarks of training.
// They are no cells' measurements, and say nothing of accuracy on real ones.
package synthetic

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/schemas"
)

// Noise is the standard deviation of log life that the features do not explain.
const Noise = 0.08

// Table returns cells whose life depends on "fade" (log-normal, around 1e-4), "mass" (normal, around
// 45,000) and, through a step, "dip" (negative). The other columns, up to the given number, are noise.
func Table(seed uint64, cells, columns int) features.Set {
	set := features.Set{Source: "synthetic", Names: []string{"fade", "mass", "dip"}}
	for len(set.Names) < columns {
		set.Names = append(set.Names, fmt.Sprintf("noise_%d", len(set.Names)-2))
	}
	r := rand.New(rand.NewPCG(seed, 0))
	for i := range cells {
		v := make([]float64, len(set.Names))
		for f := range v {
			v[f] = r.NormFloat64()
		}
		logLife := math.Log(2500) - 0.35*v[0] + 0.15*v[1] + math.Copysign(0.06, v[2]) + Noise*r.NormFloat64()
		v[0], v[1], v[2] = 1e-4*math.Exp(v[0]), 45000+300*v[1], v[2]-10
		set.Rows = append(set.Rows, features.Row{CellID: fmt.Sprintf("synthetic-%d", i+1), Life: math.Round(math.Exp(logLife)), Values: v})
	}
	return set
}

// Features returns a row's values by name.
func Features(set features.Set, row int) schemas.Features {
	fs := make(schemas.Features, len(set.Names))
	for f, name := range set.Names {
		fs[f] = schemas.Feature{Name: name, Value: set.Rows[row].Values[f]}
	}
	return fs
}

// CSV returns a table as the train command reads it, with a batch column that alternates a and b.
func CSV(set features.Set) []byte {
	out := fmt.Appendf(nil, "cell_id,batch,cycle_life,%s\n", strings.Join(set.Names, ","))
	for i, row := range set.Rows {
		out = fmt.Appendf(out, "%s,%c,%v", row.CellID, 'a'+i%2, row.Life)
		for _, v := range row.Values {
			out = fmt.Appendf(out, ",%v", v)
		}
		out = append(out, '\n')
	}
	return out
}
