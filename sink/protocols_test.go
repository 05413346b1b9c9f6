package sink_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/cellspan/cellspan/internal/study/protocols"
	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
)

func TestProtocolsAreRankedAsTheCommandRanksThem(t *testing.T) {
	t.Parallel()
	rig := sinktest.New(t)
	rig.Run(sink.RunOptions{})
	publish := func(fleet string, cells []protocols.Cell) {
		for i, c := range cells {
			r := sinktest.Ranged(fleet, fmt.Sprint(i), c.Lower, c.Upper)
			r.Protocol, r.Mean = c.Protocol, &c.Mean
			sinktest.Publish(t, rig.JS, r)
		}
	}
	var crowded []protocols.Cell // lives so close that near ties run into each other
	random := rand.New(rand.NewPCG(3, 4))
	for range 150 {
		crowded = append(crowded, protocols.Cell{
			Protocol: fmt.Sprint("p", random.IntN(40)), Mean: 900 + 100*random.Float64(), Lower: 600 + 200*random.Float64(), Upper: 1100 + 200*random.Float64(),
		})
	}
	publish("crowded", crowded)
	const first, second = "5.6C(36%)-4.3C", "5.6C(19%)-4.6C"
	publish("paper", []protocols.Cell{
		{Protocol: first, Mean: 884, Lower: 718, Upper: 1128}, {Protocol: first, Mean: 989, Lower: 785, Upper: 1229}, {Protocol: first, Mean: 860, Lower: 481, Upper: 1152},
		{Protocol: second, Mean: 879, Lower: 712, Upper: 1104}, {Protocol: second, Mean: 845, Lower: 711, Upper: 1069}, {Protocol: second, Mean: 1008, Lower: 787, Upper: 1282},
		{Mean: 2000, Lower: 1900, Upper: 2100},
	})
	sinktest.Publish(t, rig.JS, schemas.Result{Fleet: "paper", CellID: "odd", Protocol: first, Status: schemas.StatusIncomplete})
	rig.Drain()

	const ranking = "SELECT rank, protocol, cells, round(ebcl), round(ebclr), tie_group FROM protocol_ranking WHERE fleet = '%s' ORDER BY rank"
	rig.Expect(fmt.Sprintf(ranking, "paper"), "1 "+second+" 3 911 392 1", "2 "+first+" 3 911 434 1")
	var want []string
	for _, p := range protocols.Rank(crowded, protocols.DefaultTolerance) {
		want = append(want, fmt.Sprintf("%d %s %d %.0f %.0f %d", p.Rank, p.Name, p.Cells, p.EBCL, p.EBCLR, p.TieGroup))
	}
	rig.Expect(fmt.Sprintf(ranking, "crowded"), want...)
}
