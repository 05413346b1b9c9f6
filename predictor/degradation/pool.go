package degradation

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// evidence is what a group's packs say of its curve: the precision and the information vector of a Gaussian
// likelihood, for coefficients that are standardized by their prior.
type evidence struct {
	precision   *mat.SymDense
	information *mat.VecDense
}

// newEvidence takes a share of the lower triangle of ZᵀZ, where Z has the whitened design and then the values.
func newEvidence(sums []float64, share float64, mean, sd *curve) evidence {
	at := func(j, k int) float64 { return share * sums[max(j, k)*(terms+1)+min(j, k)] }
	e := evidence{mat.NewSymDense(terms, nil), mat.NewVecDense(terms, nil)}
	for j := range terms {
		information := at(terms, j)
		for k := range terms {
			e.precision.SetSym(j, k, at(j, k)*sd[j]*sd[k])
			information -= at(j, k) * mean[k]
		}
		e.information.SetVec(j, information*sd[j])
	}
	return e
}

// gaussian is a distribution of standardized coefficients.
type gaussian struct {
	mean       *mat.VecDense
	covariance *mat.SymDense
}

// groupShares are the shares of the prior's variance that may lie between a fleet's groups, rather than be common to
// them. The first is kept unless another is likelier by margin, in log units.
var groupShares = [...]float64{0.5, 0.01, 0.03, 0.1, 0.25, 0.75, 0.95}

const margin = 2

// pool returns each group's posterior and that of a group not yet seen, at the likeliest share, with its log likelihood.
func pool(groups []evidence) (posteriors []gaussian, unseen gaussian, best float64) {
	for i, share := range groupShares {
		p, u, logLikelihood := poolAt(groups, share)
		if i == 0 {
			logLikelihood += margin
		}
		if i == 0 || logLikelihood > best {
			posteriors, unseen, best = p, u, logLikelihood
		}
		if len(groups) == 1 {
			break // every share is as likely
		}
	}
	return posteriors, unseen, best
}

// poolAt solves the two-level model: the fleet's coefficients are N(0, (1-share)·I), and each group's are
// N(the fleet's, share·I). The log likelihood omits what does not depend on the share.
func poolAt(groups []evidence, share float64) (posteriors []gaussian, unseen gaussian, logLikelihood float64) {
	fleetPrecision := plusIdentity(mat.NewSymDense(terms, nil), 1/(1-share)+float64(len(groups))/share)
	fleetInformation := mat.NewVecDense(terms, nil)
	for _, g := range groups {
		alone, logEvidence := solve(plusIdentity(g.precision, 1/share), g.information) // given a fleet at 0
		posteriors, logLikelihood = append(posteriors, alone), logLikelihood+logEvidence-float64(terms)/2*math.Log(share)
		var message mat.SymDense
		message.ScaleSym(-1/(share*share), alone.covariance)
		fleetPrecision.AddSym(fleetPrecision, &message)
		fleetInformation.AddScaledVec(fleetInformation, 1/share, alone.mean)
	}
	fleet, logEvidence := solve(fleetPrecision, fleetInformation)
	logLikelihood += logEvidence - float64(terms)/2*math.Log(1-share)

	for _, g := range posteriors {
		var gain, inherited mat.Dense
		var shift mat.VecDense
		gain.Scale(1/share, g.covariance)
		shift.MulVec(&gain, fleet.mean)
		g.mean.AddVec(g.mean, &shift)
		inherited.Product(&gain, fleet.covariance, &gain)
		g.covariance.AddSym(g.covariance, mat.NewSymDense(terms, inherited.RawMatrix().Data))
	}
	return posteriors, gaussian{fleet.mean, plusIdentity(fleet.covariance, share)}, logLikelihood
}

// solve returns the Gaussian of a precision and an information vector, and the log of its normalizing integral.
// A precision that is not positive definite gives NaN.
func solve(precision *mat.SymDense, information *mat.VecDense) (g gaussian, logEvidence float64) {
	g = gaussian{mat.NewVecDense(terms, nil), mat.NewSymDense(terms, nil)}
	var factor mat.Cholesky
	if !factor.Factorize(precision) || factor.InverseTo(g.covariance) != nil {
		g.mean.SetVec(0, math.NaN())
		return g, math.NaN()
	}
	g.mean.MulVec(g.covariance, information)
	return g, (mat.Dot(g.mean, information) - factor.LogDet()) / 2
}

func plusIdentity(s *mat.SymDense, scale float64) *mat.SymDense {
	sum := mat.NewSymDense(terms, nil)
	sum.CopySym(s)
	for i := range terms {
		sum.SetSym(i, i, sum.At(i, i)+scale)
	}
	return sum
}
