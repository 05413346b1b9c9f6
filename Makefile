# Each part of the project keeps its targets in a file under make/.
.DEFAULT_GOAL := build
.PHONY: build demo test quick faults lint

# The folder of measured cells, for the targets that need them. See docs/internals/test-data.md.
CELLSPAN_TEST_DATA ?= $(abspath ../shared/data)
export CELLSPAN_TEST_DATA

CACHE := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/cellspan
LINT_VERSION := v2.15.0
LINT_DIR := $(CACHE)/golangci-lint-$(LINT_VERSION)

build:
	CGO_ENABLED=0 go build -o bin/ ./cmd/...

# DATA=folder replays real cells, STAY=1 keeps the status page up, and FLAGS passes more to the command.
demo: build
	@bin/cellspan demo $(if $(DATA),"$(DATA)") $(if $(STAY),--stay) $(FLAGS)

# The race detector makes arithmetic ten times slower. So the tests that go through a whole data set run without it, and
# skip under -short: LONG finds their packages. The packages that start no goroutine run only without it too. Tests with
# servers wait a lot, and start first.
LONG = $(sort $(dir $(shell grep -rlE --include='*_test.go' 'testkit[.]Long|testing[.]Short' .)))
NO_GOROUTINES := ./health/... ./windowing/... ./features/...
test:
	go test $(PURE) $(LONG)
	go test -race -short -p 4 -timeout 20m ./test/e2e ./ingest ./sink $(filter-out $(shell go list $(NO_GOROUTINES)),$(shell go list ./...))

# The packages that need no server, without the race detector.
PURE := $(NO_GOROUTINES) ./schemas/... ./predictor/... ./internal/base/... ./internal/files/... ./internal/study/... ./internal/terminal/...
quick:
	go test $(PURE)

# FAULTS in each of three deployments, in an order and on targets that SEED decides.
FAULTS ?= 100
SEED ?= 1
faults:
	go test ./test/e2e -run TestNothingIsLost -count 1 -timeout 0 -v -faults $(FAULTS) -seed $(SEED)

lint: $(LINT_DIR)/golangci-lint
	@unformatted=$$(gofmt -l .); test -z "$$unformatted" || { echo "not gofmt-ed: $$unformatted"; exit 1; }
	go vet ./...
	$(LINT_DIR)/golangci-lint run ./...

$(LINT_DIR)/golangci-lint:
	GOBIN=$(LINT_DIR) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)

include $(wildcard make/*.mk)
