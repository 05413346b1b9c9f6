.PHONY: bench-status

# Times the pages, the API and the alerts on 100,000 made-up cells.
bench-status:
	go test -run '^$$' -bench AHundredThousandCells -benchtime 5x -timeout 30m ./internal/server/index
