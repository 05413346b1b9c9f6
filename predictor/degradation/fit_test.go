package degradation

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/base/modelfile"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/simfleet"
)

func labelled(r health.Record, model string) health.Record {
	r.Identity.Labels = map[string]string{"model": model}
	return r
}

// twoModels has ten packs that lose about one point a year, and ten that lose about four.
func twoModels() (all []health.Record) {
	for i := range 10 {
		spread := 0.9 + 0.02*float64(i)
		all = append(all, labelled(steady(spread, 0, 6, 0), "slow"), labelled(steady(4*spread, 0, 6, 0), "fast"))
	}
	return all
}

func TestANewPackIsForecastByThePeersOfItsModel(t *testing.T) {
	m := fitted(t, twoModels())
	fiveYearsOn := func(model string) (median, width float64) {
		h := ask(m, labelled(steady(0, 0, 0.1, 0), model)).HealthAhead[4]
		return h.Median, h.Upper - h.Lower
	}
	slow, slowWidth := fiveYearsOn("slow")
	fast, _ := fiveYearsOn("fast")
	other, otherWidth := fiveYearsOn("not seen")
	if math.Abs(slow-0.95) > 0.015 || math.Abs(fast-0.8) > 0.02 || other > slow || other < fast || otherWidth < 1.5*slowWidth {
		t.Errorf("at five years: slow %v (%.2f wide), fast %v, and another model %v (%.2f wide)", slow, slowWidth, fast, other, otherWidth)
	}
}

func TestAFleetOfOnePackDoesNotCountItTwice(t *testing.T) {
	r := steady(4, 0, 2, 0)
	g := fitted(t, []health.Record{r}).group("")
	if prior := Default().stored.Prior; g.Mean != prior.Mean || g.Factor[termYears*terms+termYears] < prior.SD[termYears] {
		t.Errorf("its group's curve is %v, and the prior's %v", g.Mean, prior.Mean)
	}
}

func TestASeasonIsNotFade(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 5))
	law := simfleet.RandomLaw(random, false)
	law.Winter, law.Noise = 5, 0.3
	packs := law.Packs(random, 30)
	m, swing := fitted(t, records(packs, 0, 5)), 0.0
	for _, p := range packs {
		winter, summer := ask(m, p.Record(0, 4.05, month)), ask(m, p.Record(0, 4.55, month))
		swing += 100 * (*summer.SOH - *winter.SOH - (p.Health(4.5) - p.Health(4))) / 30
	}
	if math.Abs(swing) > 1 {
		t.Errorf("health moves by %.1f points from winter to summer, when readings move by 5", swing)
	}
}

func TestAFitDoesNotDependOnOrder(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 6))
	all := records(simfleet.RandomLaw(random, false).Packs(random, 2*mostGroups), 0, 2.3)
	for i := range all {
		all[i] = labelled(all[i], fmt.Sprint(i%(mostGroups+20)))
	}
	first := fitted(t, all)
	random.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	if second := fitted(t, append(all, health.Record{})); first.ID() != second.ID() || len(first.stored.Groups) != mostGroups+1 {
		t.Errorf("%s, then %s, with %d groups", first.ID(), second.ID(), len(first.stored.Groups))
	}
	if _, err := Default().Fit(slices.Values([]health.Record{{}})); !errors.Is(err, ErrNoPacks) {
		t.Errorf("a fit of nothing gives %v", err)
	}
}

// The twin conditions one dense Gaussian over all groups' coefficients.
func TestPoolEqualsOneDenseGaussian(t *testing.T) {
	const groups, share, size = 3, 0.3, 3 * terms
	random := rand.New(rand.NewPCG(1, 7))
	prior, precision, information := mat.NewDense(size, size, nil), mat.NewDense(size, size, nil), mat.NewVecDense(size, nil)
	var all []evidence
	for g := range groups {
		e := evidence{mat.NewSymDense(terms, nil), mat.NewVecDense(terms, nil)}
		for range 5 {
			x := mat.NewVecDense(terms, nil)
			for j := range terms {
				x.SetVec(j, random.NormFloat64())
			}
			e.precision.SymRankOne(e.precision, 1, x)
			e.information.AddScaledVec(e.information, random.NormFloat64(), x)
		}
		all = append(all, e)
		precision.Slice(g*terms, (g+1)*terms, g*terms, (g+1)*terms).(*mat.Dense).Copy(e.precision)
		information.SliceVec(g*terms, (g+1)*terms).(*mat.VecDense).CopyVec(e.information)
	}
	for i := range size {
		for j := i % terms; j < size; j += terms {
			prior.Set(i, j, 1-share)
		}
		prior.Set(i, i, 1)
	}
	var covariance mat.Dense
	var mean mat.VecDense
	testkit.Check(t, covariance.Inverse(prior))
	covariance.Add(&covariance, precision)
	testkit.Check(t, covariance.Inverse(&covariance))
	mean.MulVec(&covariance, information)
	want := (mat.Dot(&mean, information) + math.Log(mat.Det(&covariance)/mat.Det(prior))) / 2

	posteriors, _, logLikelihood := poolAt(all, share)
	for g, p := range posteriors {
		from, to := g*terms, (g+1)*terms
		if !mat.EqualApprox(p.mean, mean.SliceVec(from, to), 1e-9) || !mat.EqualApprox(p.covariance, covariance.Slice(from, to, from, to), 1e-9) {
			t.Errorf("group %d differs", g)
		}
	}
	if math.Abs(logLikelihood-want) > 1e-9 {
		t.Errorf("the log likelihood is %v, want %v", logLikelihood, want)
	}
}

// The fixture is the fit of twoModels.
func TestAFileOfVersion1GivesItsAnswers(t *testing.T) {
	file, err := os.ReadFile("testdata/v1.fleetmodel")
	if err != nil {
		t.Fatal(err)
	}
	m, err := Load(bytes.NewReader(file))
	if err != nil {
		t.Fatal(err)
	}
	var saved bytes.Buffer
	if err := m.Save(&saved); err != nil || !bytes.Equal(saved.Bytes(), file) {
		t.Errorf("it is saved as another file: %v", err)
	}
	f := ask(m, labelled(steady(3, 1, 2, 0), "fast"))
	if got := fmt.Sprint(m.ID(), " ", m.Card().Packs, f.HealthAhead[3].Interval, *f.Median); got != "degradation-fleet-96159e35463d 20 {0.8068 0.8398 0.8727} 548.7" {
		t.Error(got)
	}
}

func TestADamagedFileIsRefused(t *testing.T) {
	_, _, sections, _ := modelfile.Read(bytes.NewReader(defaultFile), magic, version)
	body := string(sections.Next())
	with := func(from, to string) []byte {
		return modelfile.Encode(magic, version, [][]byte{[]byte(strings.Replace(body, from, to, 1))})
	}
	for want, file := range map[string][]byte{
		"not a cellspan fleet model": []byte("cellspan-forecaster\n\x01"),
		"upgrade cellspan":           modelfile.Encode(magic, version+1, nil),
		"checksum":                   defaultFile[:len(defaultFile)-1],
		"its basis":                  with(`"general"`, `"other"`),
		"its sizes":                  with(`"factor":[`, `"factor":[1,`),
		"standard deviation":         with(`"sd":[4,`, `"sd":[0,`),
		"a coefficient":              with(`"mean":[0,`, `"mean":[1e300,`),
	} {
		if _, err := Load(bytes.NewReader(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzLoad(f *testing.F) {
	_, _, sections, _ := modelfile.Read(bytes.NewReader(defaultFile), magic, version)
	f.Add(sections.Next())
	r := steady(2, 0, 1, 0)
	f.Fuzz(func(t *testing.T, body []byte) {
		if m, err := Load(bytes.NewReader(modelfile.Encode(magic, version, [][]byte{body}))); err == nil {
			if err := contradiction(m, r); err != nil {
				t.Fatal(err)
			}
		}
	})
}
