.PHONY: docs

# Writes the page of flags and the tables of telemetry fields.
docs:
	go run ./docs/generate
