package forest

import (
	"context"
	"encoding/binary"
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"runtime"
	"slices"
	"testing"
)

// problem is random training data, with tied values and, in one feature, unknown ones.
type problem struct {
	columns [][]float64
	y       []float64 // rising
	o       Options
}

func newProblem(seed uint64) problem {
	r := rand.New(rand.NewPCG(seed, 0))
	n, features := 5+r.IntN(60), 2+r.IntN(5)
	p := problem{columns: make([][]float64, features), o: Options{MTry: 1 + r.IntN(features), MinLeaf: 1 + r.IntN(4), Seed: seed}}
	for row := range n {
		p.y = append(p.y, float64(300+10*r.IntN(100)))
		p.o.Probes = append(p.o.Probes, row)
	}
	slices.Sort(p.y)
	for f := range p.columns {
		for _, life := range p.y {
			v := life/300*float64(f%3-1) + r.NormFloat64()
			if f == 0 {
				v = math.Round(v)
			} else if f == 1 && r.IntN(15) == 0 {
				v = math.NaN()
			}
			p.columns[f] = append(p.columns[f], v)
		}
	}
	return p
}

func (p problem) row(i int) (x []float64) {
	for _, column := range p.columns {
		x = append(x, unknownAsInf(column[i]))
	}
	return x
}

func unknownAsInf(v float64) float64 {
	if math.IsNaN(v) {
		return math.Inf(1)
	}
	return v
}

func (p problem) grow(t testing.TB, n int) ([]Tree, *Forest) {
	t.Helper()
	table := NewTable(p.columns)
	trees, err := Grow(t.Context(), nil, n, table, p.y, p.o)
	if err != nil {
		t.Fatal(err)
	}
	f, err := Build(trees, table, p.y)
	if err != nil {
		t.Fatal(err)
	}
	return trees, f
}

// naiveTree is the textbook tree. It shares only the random numbers with the fast one.
type naiveTree struct {
	feature     int
	threshold   float64
	left, right *naiveTree
}

func (p problem) naiveTree(index int) (tree *naiveTree, bag []int) {
	r := newRandom(p.o.Seed, index)
	for range len(p.y) - int(oneIf(p.o.LeaveOneOut)) {
		bag = append(bag, r.below(len(p.y)))
	}
	var features []int
	for f := range p.columns {
		features = append(features, f)
	}
	return p.naiveSplit(bag, features, &r), bag
}

func (p problem) naiveSplit(bag, features []int, r *random) *naiveTree {
	tree, least := &naiveTree{}, p.squaredError(bag)
	var bestLeft, bestRight []int
	for i := 0; i < p.o.MTry && distinct(bag) >= 2*p.o.MinLeaf && (distinct(bag) > 2 || bestLeft == nil); i++ {
		j := i + r.below(len(features)-i)
		features[i], features[j] = features[j], features[i]
		value := func(row int) float64 { return unknownAsInf(p.columns[features[i]][row]) }
		sorted := slices.SortedFunc(slices.Values(bag), func(a, b int) int { return int(oneIf(value(a) > value(b))) - int(oneIf(value(a) < value(b))) })
		for cut := 1; cut < len(sorted); cut++ {
			left, right := sorted[:cut], sorted[cut:]
			below, above := value(left[cut-1]), value(right[0])
			e := p.squaredError(left) + p.squaredError(right)
			if below < above && min(distinct(left), distinct(right)) >= p.o.MinLeaf && e < least-1e-6 {
				least, bestLeft, bestRight = e, left, right
				tree.feature, tree.threshold = features[i], (below+above)/2
				if math.IsInf(above, 1) {
					tree.threshold = below
				}
			}
		}
	}
	if bestLeft != nil {
		tree.left = p.naiveSplit(bestLeft, features, r)
		tree.right = p.naiveSplit(bestRight, features, r)
	}
	return tree
}

func distinct(bag []int) int { return len(slices.Compact(slices.Sorted(slices.Values(bag)))) }

func (p problem) squaredError(bag []int) (e float64) {
	mean := 0.0
	for _, row := range bag {
		mean += p.y[row] / float64(len(bag))
	}
	for _, row := range bag {
		e += (p.y[row] - mean) * (p.y[row] - mean)
	}
	return e
}

func (t *naiveTree) leaf(x []float64) *naiveTree {
	switch {
	case t.left == nil:
		return t
	case x[t.feature] <= t.threshold:
		return t.left.leaf(x)
	}
	return t.right.leaf(x)
}

// naiveWeights is equations 4 and 5 of Meinshausen, for a training set that lacks the row without.
func (p problem) naiveWeights(trees []*naiveTree, x []float64, without int) []float64 {
	w := make([]float64, len(p.y))
	for _, tree := range trees {
		var mates []int
		for row := range p.y {
			if row != without && tree.leaf(p.row(row)) == tree.leaf(x) {
				mates = append(mates, row)
			}
		}
		for _, row := range mates {
			w[row] += 1 / float64(len(mates)*len(trees))
		}
	}
	return w
}

func naiveQuantile(y, w []float64, level float64) float64 {
	smallest := math.Inf(1)
	for _, candidate := range y {
		reached := 0.0
		for i := range y {
			if y[i] <= candidate {
				reached += w[i]
			}
		}
		if reached >= level-1e-12 {
			smallest = min(smallest, candidate)
		}
	}
	return smallest
}

func (p problem) dense(w Weights) []float64 {
	all := make([]float64, len(p.y))
	for _, n := range w {
		all[n.Row] = n.Weight
	}
	return all
}

func near(a, b float64) bool { return math.Abs(a-b) < 1e-9 }

func TestQuantilesEqualANaiveForests(t *testing.T) {
	levels := []float64{0.001, 0.025, 0.1, 0.25, 0.5, 0.75, 0.975, 1}
	for seed := range uint64(30) {
		p := newProblem(seed)
		n := 8
		if seed == 0 {
			n = lanes + 3
		}
		_, f := p.grow(t, n)
		var naive []*naiveTree
		for i := range n {
			tree, _ := p.naiveTree(i)
			naive = append(naive, tree)
		}
		r := rand.New(rand.NewPCG(seed, 1))
		for range 10 {
			x := p.row(r.IntN(len(p.y)))
			x[r.IntN(len(x))] = 2 * r.NormFloat64()
			w, want := f.Weights(x), p.naiveWeights(naive, x, -1)
			if !slices.EqualFunc(p.dense(w), want, near) {
				t.Fatalf("seed %d: weights %v, want %v", seed, w, want)
			}
			for i, got := range w.Quantiles(p.y, levels...) {
				if q := naiveQuantile(p.y, want, levels[i]); got != q {
					t.Fatalf("seed %d: quantile %v is %v, want %v", seed, levels[i], got, q)
				}
			}
		}
	}
}

func TestBulkWeightsEqualSingleOnesToTheLastDigit(t *testing.T) {
	for seed := range uint64(3) {
		p := newProblem(seed)
		_, f := p.grow(t, 10)
		r := rand.New(rand.NewPCG(seed, 1))
		var points [][]float64
		for range bulkSums/len(p.y) + 5 { // a full block, and one too short for bulk
			x := p.row(r.IntN(len(p.y)))
			x[r.IntN(len(x))] = math.Round(4*r.NormFloat64()) / 2 // some fall on a threshold
			points = append(points, x)
		}
		all := f.WeightsOf(points)
		for i, x := range points {
			if want := f.Weights(x); !slices.Equal(all[i], want) {
				t.Fatalf("seed %d, point %d: %v, want %v", seed, i, all[i], want)
			}
		}
	}
}

func TestHeldOutEqualsAForestThatNeverSawTheRow(t *testing.T) {
	const size = 4
	for seed := range uint64(8) {
		p := newProblem(seed)
		p.o.LeaveOneOut = seed%2 == 0
		trees, _ := p.grow(t, 20)
		unseen := make([][]*naiveTree, len(p.y))
		for i := range trees {
			tree, bag := p.naiveTree(i)
			for row := range p.y {
				if !slices.Contains(bag, row) && len(unseen[row]) < size {
					unseen[row] = append(unseen[row], tree)
				}
			}
		}
		for row := range p.y {
			w, used := HeldOut(trees, len(p.y), row, row, size)
			if want := p.naiveWeights(unseen[row], p.row(row), row); used != len(unseen[row]) || !slices.EqualFunc(p.dense(w), want, near) {
				t.Fatalf("seed %d, row %d: %d trees gave %v, want %d giving %v", seed, row, used, w, len(unseen[row]), want)
			}
		}
	}
}

func TestTreesDependNeitherOnCoresNorOnHowManyAreGrownAtOnce(t *testing.T) {
	p := newProblem(3)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	want, _ := p.grow(t, 50)
	runtime.GOMAXPROCS(7)
	some, _ := p.grow(t, 13)
	got, err := Grow(t.Context(), some, 50, NewTable(p.columns), p.y, p.o)
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("the trees differ (error %v)", err)
	}
}

func TestContributionsAddUpToThePredictedMean(t *testing.T) {
	p := newProblem(5)
	_, f := p.grow(t, 40)
	x, got := p.row(2), 0.0
	for _, life := range p.y {
		got += life / float64(len(p.y))
	}
	for _, moved := range f.Contributions(x, 40) {
		got += moved
	}
	if want := f.Weights(x).Mean(p.y); !near(got, want) {
		t.Fatalf("they add up to %v, want %v", got, want)
	}
}

func TestRandomCutsKeepTheLeafSizeAndFollowTheTarget(t *testing.T) {
	for seed := range uint64(30) {
		p := newProblem(seed)
		p.o.RandomCuts = true
		_, f := p.grow(t, 20)
		for i, n := range f.nodes {
			if size := int(f.spans[i].end - f.spans[i].start); int(n.left) == i && size < p.o.MinLeaf {
				t.Fatalf("seed %d: a leaf of %d, under %d", seed, size, p.o.MinLeaf)
			}
		}
	}
	line := problem{columns: make([][]float64, 2), o: Options{MTry: 2, MinLeaf: 2, RandomCuts: true}}
	for i := range 200 {
		line.y = append(line.y, float64(i))
		line.columns[0], line.columns[1] = append(line.columns[0], float64(i*37%200)), append(line.columns[1], float64(i))
	}
	_, f := line.grow(t, 200)
	if got := f.Weights([]float64{10, 150.5}).Mean(line.y); math.Abs(got-150.5) > 4 {
		t.Fatalf("predicted %v on the line y = x at 150.5", got)
	}
}

func TestGrowingStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	p := newProblem(1)
	if _, err := Grow(ctx, nil, 10, NewTable(p.columns), p.y, p.o); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v", err)
	}
}

func FuzzBuild(f *testing.F) {
	p := newProblem(2)
	trees, _ := p.grow(f, 3)
	for _, tree := range trees {
		f.Add(tree.Splits)
	}
	f.Add(binary.AppendUvarint(nil, math.MaxUint64))
	table := NewTable(p.columns)
	f.Fuzz(func(t *testing.T, splits []byte) {
		built, err := Build([]Tree{{Splits: splits}}, table, p.y)
		if err != nil {
			return
		}
		if total := built.Weights(p.row(0)).Mean(slices.Repeat([]float64{1}, len(p.y))); !near(total, 1) {
			t.Fatalf("weights sum to %v", total)
		}
	})
}
