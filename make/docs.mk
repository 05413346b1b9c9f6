.PHONY: docs

# Writes the page of flags, and the tables of fields and of alert thresholds.
docs:
	go run ./docs/generate
