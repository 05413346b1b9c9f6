package degradation

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
)

// drawCount is the number of paths behind a forecast. The second half mirror the first.
const drawCount = 512

// A knee comes at a constant hazard for each point expected to be lost beyond the frontier, and from then on adds a
// log-normal multiple of the expected fade. doc.go derives these from lab cells.
const (
	leastFrontier    = 2 // years, which every fleet behind the prior reached without one
	kneeHazard       = 0.025
	kneeExcess       = 1.7
	kneeExcessSpread = 0.5
)

// knees has, for each path, the points lost before its knee and the excess rate after it.
type knees struct{ onset, excess []float64 }

// newKnees makes them from two standard normals for each path of the first half.
func newKnees(onset, excess []float64) knees {
	half := len(onset)
	k := knees{make([]float64, 2*half), make([]float64, 2*half)}
	for d := range half {
		p, factor := distuv.UnitNormal.CDF(onset[d]), math.Exp(kneeExcessSpread*excess[d])
		k.onset[d], k.onset[half+d] = -math.Log(p)/kneeHazard, -math.Log1p(-p)/kneeHazard
		k.excess[d], k.excess[half+d] = kneeExcess*factor, kneeExcess/factor
	}
	return k
}

// draws are the fixed numbers that every forecast is made with, so that none depends on chance.
type draws struct {
	normals blas64.General // by output, for the first half of the paths
	knees   knees
	// For the error of one observation, by path: a standard normal, and a Student t.
	normal, student []float64
}

var fixedDraws = sync.OnceValue(func() *draws {
	const extra = 4
	z := quasiNormals(outputs+extra, drawCount/2)
	// The first rows are the most evenly spread, so they go to what matters most: health now and the next years' fade.
	const first = 4
	d := &draws{normals: matrix(outputs, z.Cols), knees: newKnees(row(z, first), row(z, first+1))}
	copy(d.normals.Data, z.Data[:first*z.Cols])
	copy(d.normals.Data[first*z.Cols:], z.Data[(first+extra)*z.Cols:])
	for _, sign := range [...]float64{1, -1} {
		for i := range z.Cols {
			d.normal = append(d.normal, sign*row(z, first+2)[i])
			d.student = append(d.student, sign*distuv.StudentsT{Sigma: 1, Nu: tailDegrees}.Quantile(distuv.UnitNormal.CDF(row(z, first+3)[i])))
		}
	}
	return d
})

// quasiNormals returns rows of standard normal scores, ordered as the multiples of the roots of primes are modulo 1
// (a Kronecker sequence), and then made exactly uncorrelated. A row and its mirror image interleave.
func quasiNormals(rows, n int) blas64.General {
	z, order := matrix(rows, n), make([]int, n)
	prime := 1
	for r := range rows {
		for prime++; !isPrime(prime); {
			prime++
		}
		for i := range order {
			order[i] = i
		}
		root := math.Sqrt(float64(prime))
		slices.SortFunc(order, func(a, b int) int { return cmp.Compare(math.Mod(float64(a+1)*root, 1), math.Mod(float64(b+1)*root, 1)) })
		own := row(z, r)
		for rank, i := range order {
			own[i] = distuv.UnitNormal.Quantile((float64(rank) + 0.25) / float64(n))
		}
		for earlier := range r {
			floats.AddScaled(own, -floats.Dot(own, row(z, earlier))/float64(n), row(z, earlier))
		}
		floats.Scale(math.Sqrt(float64(n)/squares(own)), own)
	}
	return z
}

func isPrime(n int) bool {
	for d := 2; d*d <= n; d++ {
		if n%d == 0 {
			return false
		}
	}
	return true
}
