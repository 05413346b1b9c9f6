.PHONY: grafana bench-dashboards

# Writes Grafana's dashboards, alert rules and data source from internal/server/grafana.
grafana:
	rm -rf deploy/grafana
	go run ./internal/server/grafana/generate deploy/grafana

# Times each panel's and rule's query on a million simulated cells.
bench-dashboards:
	go test -run '^$$' -bench AMillionCells -benchtime 3x -timeout 30m ./internal/server/grafana

# Random passwords for docker compose. NATS needs them to begin with a letter.
PASSWORDS := CELLSPAN_NATS_SERVICE_PASSWORD CELLSPAN_NATS_DEFAULT_PASSWORD CELLSPAN_NATS_SIMULATED_PASSWORD \
	CLICKHOUSE_CELLSPAN_PASSWORD CLICKHOUSE_GRAFANA_PASSWORD GRAFANA_ADMIN_PASSWORD

.env:
	@umask 077; for name in $(PASSWORDS); do echo "$$name=p$$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')"; done > $@
	@echo "Wrote passwords to $@"
