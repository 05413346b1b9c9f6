#!/usr/bin/env bash
# Records what a release stores, with that release's own programs and simulated cells:
#
#   ./record.sh FOLDER_OF_ITS_BINARIES PATH_OF_libchdb.so COMMIT.tar.gz
#
# The archive holds NATS's data folder with two shards and the alerts' ledger, ClickHouse's folder, the settings, the
# published models, and each view's rows. That of 60a7825 has only what that release knew.
set -euo pipefail
bin=$(realpath "$1") engine=$(realpath "$2") out=$(realpath "$3")
cd "$(mktemp -d)"
trap 'kill $(jobs -p) 2>/dev/null || true' EXIT
export PATH=$bin:$PATH CELLSPAN_NATS=nats://127.0.0.1:34222
sql() { curl -sSf 'http://127.0.0.1:38123/?database=cellspan' -d "$1"; }
await() { until [ "$(sql "$1" 2>/dev/null)" = "$2" ]; do sleep 0.5; done; }

mkfifo keep-open
cellspan-clickhouse "$engine" --path="$PWD/clickhouse" --listen_host=127.0.0.1 --tcp_port=39000 --http_port=38123 \
  "--query=SYSTEM START LISTEN TCP; SYSTEM START LISTEN HTTP; SELECT * FROM file('-', LineAsString, 'line String') FORMAT Null" <keep-open &
clickhouse=$!
exec 3>keep-open
until curl -sf http://127.0.0.1:38123/ping; do sleep 0.5; done

cat >cellspan.yaml <<'YAML'
default: {required_life: 600}
fleets:
  buses: {nominal_capacity_ah: 2.5, voltage_low_v: 2.5, voltage_high_v: 4.1, required_life: 700}
  vans: {use: field, nominal_capacity_ah: 150, voltage_low_v: 3, voltage_high_v: 4.2, required_years: 8, required_km: 160000}
YAML
node -e 'require("http").createServer((_, reply) => reply.end()).listen(38099, "127.0.0.1")' 3>&- &
buses=(--nominal-capacity 2.5 --voltage-range 2.5:4.1)
CELLSPAN_NATS= cellspan serve --nats-listen 127.0.0.1:34222 --http-listen 127.0.0.1:0 --data-dir nats --partitions 2 --shards 2 \
  --webhook http://127.0.0.1:38099 --config cellspan.yaml --clickhouse http://127.0.0.1:38123/cellspan 3>&- &
service=$!
await "SELECT count() FROM settings" 1

cellspan simulate --cells 24 --seed 2 --out training "${buses[@]}"
cellspan train training --trees 40 --out buses.model "${buses[@]}"
# sim-0001 is closed, and sim-0002 is open in cycle 60 with samples in its journal.
cellspan simulate --fleet buses --cells 2 --cycles 60 "${buses[@]}"
cellspan simulate --fleet buses --cells 1 --cycles 100 --digests "${buses[@]}"
await "SELECT count() FROM latest_results" 1
cellspan publish buses.model --fleet buses
# sim-0001 has ended, sim-0002 is closed and has an imported life, sim-0003 was reset, and sim-0004 is open.
cellspan simulate --cells 4 --cycles 40 --digests
cellspan simulate --cells 3 --cycles 100 --digests
cellspan simulate --cells 1 --cycles 720 --digests
await "SELECT count(), countIf(lower > 0) FROM latest_results" $'4\t4'
cellspan reset sim-0003 --fleet simulated
printf 'cell_id,cycle_life\nsim-0002,528\n' >lives.csv
cellspan outcomes lives.csv --fleet simulated
printf 'PUB cellspan.telemetry.simulated.sim-0004 8\r\nnot JSON\r\n' >/dev/tcp/127.0.0.1/34222
await "SELECT (SELECT count() FROM outcomes), (SELECT count() FROM resets), (SELECT count() FROM refusals)" $'2\t1\t1'
await "SELECT groupArray(cycle) FROM (SELECT cycle FROM cell_progress ORDER BY fleet, cell_id)" "[100,60,720,100,0,40]"
# Two vehicles have sealed days, and a fleet has a forecaster of its own.
cellspan simulate --use field --fleet vans --cells 2 --days 45 --start 2026-01-05
awk 'BEGIN { print "cell_id,cycle,discharge_capacity_ah"
  for (c = 1; c <= 8; c++) for (n = 10; n < 560 + 60 * c; n += 10) print "made-" c "," n "," 1.08 - 0.2 * (n / (500 + 50 * c)) ^ 2 }' >lives.csv
cellspan train lives.csv --forecast --alone --trees 10 --out own.forecaster
cellspan publish own.forecaster --fleet simulated
await "SELECT count() FROM vehicles WHERE status = 'ok' AND time > '2026-02-18'" 2
sleep 12 # for the last reports
kill $service
wait $service

mkdir views
for view in $(sql "SELECT name FROM system.tables WHERE database = 'cellspan' AND engine = 'View' AND name != 'schema_views'"); do
  sql "SELECT * FROM $view FORMAT TSVWithNamesAndTypes" >"views/$view.tsv"
done
for table in $(sql "SELECT name FROM system.tables WHERE database = 'cellspan' AND engine LIKE '%MergeTree'"); do
  sql "OPTIMIZE TABLE $table FINAL"
done
exec 3>&-
wait $clickhouse
tar --owner=0 --group=0 --numeric-owner -czf "$out" nats clickhouse cellspan.yaml buses.model own.forecaster views
