package plan

import (
	"cmp"
	"context"
	"math"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/cellspan/cellspan/internal/assess"
	"github.com/cellspan/cellspan/predictor/degradation"
)

// counts are of packs, in each scenario.
type counts struct {
	falls, claims   [][]int32 // by year
	already         []int32
	unfit           []string
	warrantyUnknown int
}

// count shares the packs among the processors. Whole numbers add up the same in any order.
func count(ctx context.Context, scenarios *degradation.Scenarios, packs []*assess.Cell, p *Plan) (*counts, error) {
	var yearEnds []int64 // in Unix seconds; each is the first that is not in its year
	for year := p.From.Year(); year < p.Until.Year(); year++ {
		yearEnds = append(yearEnds, time.Date(year+1, time.January, 1, 0, 0, 0, 0, time.UTC).Unix())
	}
	yearEnds = append(yearEnds, p.Until.AddDate(0, 0, 1).Unix())

	parts := make([]counts, runtime.GOMAXPROCS(0))
	var workers sync.WaitGroup
	for w := range parts {
		c := &parts[w]
		c.already = make([]int32, p.Scenarios)
		for range yearEnds {
			c.falls, c.claims = append(c.falls, make([]int32, p.Scenarios)), append(c.claims, make([]int32, p.Scenarios))
		}
		workers.Go(func() {
			for i := w; i < len(packs) && ctx.Err() == nil; i += len(parts) {
				if paths, ok := scenarios.Paths(packs[i].ID, packs[i].Record); ok {
					c.addPack(packs[i], paths, p, yearEnds)
				} else {
					c.unfit = append(c.unfit, packs[i].ID)
				}
			}
		})
	}
	workers.Wait()
	all := &parts[0]
	for _, c := range parts[1:] {
		for y := range yearEnds {
			add(all.falls[y], c.falls[y])
			add(all.claims[y], c.claims[y])
		}
		add(all.already, c.already)
		all.unfit, all.warrantyUnknown = append(all.unfit, c.unfit...), all.warrantyUnknown+c.warrantyUnknown
	}
	return all, ctx.Err()
}

func (c *counts) addPack(pack *assess.Cell, paths degradation.Paths, p *Plan, yearEnds []int64) {
	enter := func(byYear [][]int32, scenario int, at int64) {
		if y, _ := slices.BinarySearch(yearEnds, at+1); y < len(yearEnds) {
			byYear[y][scenario]++
		}
	}
	falls := paths.Crossings(pack.Profile.EndOfLife)
	for s, at := range falls {
		if enter(c.falls, s, at.Unix()); at.Before(p.From) {
			c.already[s]++
		}
	}
	if len(p.Warranty) == 0 {
		return
	}

	// A pack claims once, at the first fall that a stage covers. A stage that ended before the plan covers none.
	const never = math.MaxInt64 - 1
	claims, judged := slices.Repeat([]int64{never}, len(falls)), false
	for _, stage := range p.Warranty {
		ends, known := paths.StageEnd(&pack.Record, stage)
		if judged = judged || known; !known || ends.Before(p.From) {
			continue
		}
		under := falls
		if threshold := cmp.Or(stage.Threshold, pack.Profile.EndOfLife); threshold != pack.Profile.EndOfLife {
			under = paths.Crossings(threshold)
		}
		for s, at := range under {
			if at.Before(ends) {
				claims[s] = min(claims[s], at.Unix())
			}
		}
	}
	for s, at := range claims {
		enter(c.claims, s, at)
	}
	if !judged {
		c.warrantyUnknown++
	}
}

func add(to, more []int32) {
	for i, n := range more {
		to[i] += n
	}
}
