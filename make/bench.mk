.PHONY: bench

# One package at a time, so that nothing else competes for the cores. BENCH=Ingest runs only those that match.
BENCH ?= .
bench:
	go test -p 1 -run '^$$' -bench '$(BENCH)' -benchtime 1x -timeout 0 ./test/bench/forest ./internal/files/cycler ./test/bench/ingest \
		| go run ./test/bench/summary
