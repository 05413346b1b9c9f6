package grafana

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/sink"
)

// fillWithSimulatedCells makes one fleet in which every cell has a result and a forecast, and half are vehicles. A fifth have ended, a tenth
// have a second revision that is not merged yet, and a further tenth are open. One in fifty has its cycles.
// judge is called after each revision, since no sink has seen these rows.
func fillWithSimulatedCells(rig *sinktest.Rig, cells int, judge func()) {
	var names []string
	for _, f := range features.Table() {
		names = append(names, "'"+f.Name+"'")
	}
	const simulated = `WITH concat('sim-', leftPad(toString(number), 7, '0')) AS id, 400 + sipHash64(number) % 1200000 / 1000 AS life `
	results := func(revision, every int) string {
		return fmt.Sprintf(`INSERT INTO raw_results %s, arrayMap(i -> (i + 0.5) / 29, range(29)) AS ps
			SELECT 'simulated', id, concat('protocol-', toString(number %% 200)), %d, 'model-%[2]d',
				if(number %% 25 = 1, 'extrapolated', 'ok'), if(number %% 7 = 0, ['cycles_counted'], []), '',
				life, life, 0.8 * life, 1.2 * life, 0.95, ps, arrayMap(p -> life * (0.79 + 0.42 * p), ps),
				[%s] AS names, arrayMap(i -> sipHash64(number, i) / 1e19, range(33)), if(number %% 25 = 1, ['IR_2'], []),
				arraySlice(names, 1, 5), arrayMap(i -> life / (i + 5), range(5)),
				arrayMap(i -> toString((number + i) %% 124), range(5)), arrayMap(i -> round(life) + i, range(5)), arrayMap(i -> life / (i + 9000), range(5)),
				now() - number %% 500000
			FROM numbers(%d) WHERE number %% %d = 0`, simulated, revision, strings.Join(names, ", "), cells, every)
	}
	rig.Query(results(1, 1))
	rig.Query("OPTIMIZE TABLE raw_results FINAL")
	rig.Query("OPTIMIZE TABLE raw_latest_results FINAL")
	rig.Query("OPTIMIZE TABLE raw_ranges FINAL")
	forecasts := func(age, every int) string {
		return fmt.Sprintf(`INSERT INTO raw_forecasts (fleet, cell_id, revision, model_id, status, basis, cycle, soh, median, lower, upper, coverage,
				days, quantile_p, quantile_cycles, fan_cycle, fan_lower, fan_median, fan_upper, profile, spread_rest_mv, published_at)
			%s, arrayMap(i -> (i + 0.5) / 29, range(29)) AS ps, arrayMap(i -> 1 - i * 30 / life, range(12)) AS fan
			SELECT 'simulated', id, %d, 'forecaster', if(number %% 100 = 1, 'incomplete', 'ok'), if(number %% 3 = 0, 'general', 'fleet'), %[2]d + number %% 90,
				1 - 40 / life, life, 0.8 * life, 1.2 * life, 0.95, 400 + number %% 2500, ps, arrayMap(p -> life * (0.79 + 0.42 * p), ps),
				arrayMap(i -> 300 + 100 * i, range(12)), fan, fan, fan, [1.1, 3.5, 2, 0.8, number %% 2], life / 50, now()
			FROM numbers(%d) WHERE number %% %d = 0`, simulated, age, cells, every)
	}
	outlooks := fmt.Sprintf(`INSERT INTO raw_outlooks (fleet, cell_id, revision, as_of, fade_lower, fade_median, fade_upper,
				resistance_ohm, resistance_rise, hindcast_from, hindcast_reading, hindcast_lower, hindcast_upper, published_at)
			%s SELECT 'simulated', id, %d, now(), 1, 2, 3, life / 10000, 1 + life / 3170, now(), 1 - 40 / life, 0.91, 0.99, now()
			FROM numbers(%d) WHERE number %% 2 = 1`, simulated, 100, cells)
	rig.Query(forecasts(100, 1))
	rig.Query(outlooks)
	judge()
	for _, table := range []string{"raw_forecasts", "raw_standings", "raw_forecast_history", "raw_forecast_ranges", "raw_profiles"} {
		rig.Query("OPTIMIZE TABLE " + table + " FINAL")
	}
	rig.Query("SYSTEM STOP MERGES")
	rig.Query(forecasts(200, 10))
	rig.Query(results(2, 10))
	judge()
	for _, insert := range []struct {
		sql  string
		rows int
	}{
		{`raw_progress %s SELECT 'simulated', id, '', 1, if(number < %[3]d, 'closed', 'open'), if(number < %[3]d, 100 + number %% 700, number %% 100), 0, now() - number %% 22000, 0 FROM numbers(%[2]d)`, cells + cells/10},
		{`raw_outcomes %s SELECT 'simulated', id, life * (0.78 + number %% 440 / 1000), 'observed', now() FROM numbers(%[3]d) WHERE number %% 5 = 0 LIMIT %[2]d`, cells / 5},
		{`raw_refusals %s SELECT now() - number %% 500000, 'simulated', id, number, 'bad_json', 'not JSON', '', 1, '', 0 FROM numbers(%[3]d) LIMIT %[2]d`, cells / 10},
		{`raw_cycles (fleet, cell_id, cycle, discharge_capacity_ah) %s SELECT 'simulated', id, arrayJoin(range(1, 101)) AS n, 1.1 - 0.2 * n / life FROM numbers(%[3]d) WHERE number %% 50 = 0 LIMIT %[2]d`, 2 * cells},
	} {
		rig.Query("INSERT INTO " + fmt.Sprintf(insert.sql, simulated, insert.rows, cells))
	}
}

// processorTime returns the milliseconds that the engine's queries have used, which other load disturbs less.
func processorTime(rig *sinktest.Rig) float64 {
	used, err := strconv.ParseFloat(rig.Query("SELECT sum(value) / 1000 FROM system.events WHERE event IN ('UserTimeMicroseconds', 'SystemTimeMicroseconds')"), 64)
	if err != nil {
		rig.T.Fatal(err)
	}
	return used
}

// BenchmarkAMillionCells also gives each query's time as a multiple of the plainest one that touches
// every cell's latest result, measured in the same run. It ends with the slowest panel, and all alert rules together.
func BenchmarkAMillionCells(b *testing.B) {
	const cells = 1_000_000
	rig := sinktest.NewShipped(b)
	writer := sink.Options{DSN: rig.ClickHouse.DSN()}
	judge := func() {
		began := time.Now()
		store, stop := rig.Start(writer, sink.RunOptions{DefaultRequiredLife: 500})
		for store.Ready(b.Context()) != nil {
			time.Sleep(100 * time.Millisecond)
		}
		stop()
		fmt.Printf("the sink started, and judged all that was new, in %.1f s\n", time.Since(began).Seconds())
	}
	rig.Run(sink.RunOptions{DefaultRequiredLife: 500})
	conn := asGrafana(b, rig)
	rig.User = nil
	fillWithSimulatedCells(rig, cells, judge)
	rig.Expect("SELECT results, ended, open_windows FROM fleet_summary", fmt.Sprint(cells, cells/5, cells/10))

	var scan cost
	report := func(b *testing.B, c cost) {
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(c.wallMs, "ms")
		b.ReportMetric(c.wallMs/scan.wallMs, "scans")
		b.ReportMetric(c.cpuMs, "cpu-ms")
		b.ReportMetric(c.cpuMs/scan.cpuMs, "cpu-scans")
	}
	measure := func(name, sql string, repeats int) (c cost) {
		b.Run(name, func(b *testing.B) {
			before := processorTime(rig)
			for b.Loop() {
				for range repeats {
					shape(b, conn, expand(sql, "simulated", "sim-0500001"))
				}
			}
			runs := float64(b.N * repeats)
			c = cost{1000 * b.Elapsed().Seconds() / runs, (processorTime(rig) - before) / runs}
			scan = cmp.Or(scan, c)
			report(b, c)
		})
		return c
	}
	measure("scan", "SELECT avg(lower) FROM raw_latest_results FINAL", 10) // it is short, and every ratio rests on it
	slowest, alerts := measure("fleets", fleetsSQL, 1), cost{}
	for _, board := range boards {
		for _, p := range board.panels {
			c := measure(board.name+"/"+p.title, p.sql, 1)
			slowest = cost{max(slowest.wallMs, c.wallMs), max(slowest.cpuMs, c.cpuMs)}
		}
	}
	for _, r := range rules {
		c := measure("alert/"+r.name, r.sql, 1)
		alerts = cost{alerts.wallMs + c.wallMs, alerts.cpuMs + c.cpuMs}
	}
	b.Run("the slowest panel", func(b *testing.B) { report(b, slowest) })
	b.Run("all alert rules", func(b *testing.B) { report(b, alerts) })
}

type cost struct{ wallMs, cpuMs float64 }
