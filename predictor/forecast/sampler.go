package forecast

import (
	"math/rand/v2"
	"slices"
)

// sampler gives each tree some of the labs and some of the fleet's own cells, and then some of their rows. The trees
// that lack a group are a forest that has never seen it.
type sampler struct {
	seed        uint64
	byGroup     map[uint16][]uint32
	labs, cells []uint16
}

// The shares of the groups that a tree gets, and the most rows that it draws from them.
const (
	labShare, cellShare = 0.5, 0.7
	treeRows            = 3000
	// rowsBesideOwn come from the labs when treeRows come from the fleet's own cells.
	rowsBesideOwn = 1000
)

func newSampler(examples []example, general int, seed uint64) *sampler {
	s := &sampler{seed: seed, byGroup: map[uint16][]uint32{}}
	for row, e := range examples {
		switch {
		case s.byGroup[e.group] != nil:
		case row < general:
			s.labs = append(s.labs, e.group)
		default:
			s.cells = append(s.cells, e.group)
		}
		s.byGroup[e.group] = append(s.byGroup[e.group], uint32(row))
	}
	return s
}

// groups returns those that a tree learns from, and the stream of chance that goes on to pick its rows.
func (s *sampler) groups(tree int) (labs, cells []uint16, random *rand.Rand) {
	random = rand.New(rand.NewPCG(s.seed, uint64(tree)))
	some := func(groups []uint16, share float64) []uint16 {
		groups = slices.Clone(groups)
		random.Shuffle(len(groups), func(i, j int) { groups[i], groups[j] = groups[j], groups[i] })
		return groups[:min(len(groups), max(1, int(share*float64(len(groups)))))]
	}
	return some(s.labs, labShare), some(s.cells, cellShare), random
}

// lacking returns, for each of the groups, some of the trees that have not seen it.
func (s *sampler) lacking(groups []uint16, trees int) map[uint16][]int {
	const enough = 60
	lacking := map[uint16][]int{}
	for tree := range trees {
		labs, cells, _ := s.groups(tree)
		has := slices.Concat(labs, cells)
		slices.Sort(has)
		for _, g := range groups {
			if _, found := slices.BinarySearch(has, g); !found && len(lacking[g]) < enough {
				lacking[g] = append(lacking[g], tree)
			}
		}
	}
	return lacking
}

func (s *sampler) rows(tree int) []uint32 {
	labs, cells, random := s.groups(tree)
	var rows []uint32
	draw := func(groups []uint16, wanted int) {
		left := 0
		for _, g := range groups {
			left += len(s.byGroup[g])
		}
		for _, g := range groups {
			for _, row := range s.byGroup[g] {
				if random.IntN(left) < wanted {
					rows, wanted = append(rows, row), wanted-1
				}
				left--
			}
		}
	}
	if len(cells) == 0 {
		draw(labs, treeRows)
	} else {
		draw(labs, rowsBesideOwn)
		draw(cells, treeRows)
	}
	slices.Sort(rows)
	return rows
}
