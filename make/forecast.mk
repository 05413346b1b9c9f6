.PHONY: forecaster forecast-scores

# Rebuilds the embedded forecaster, byte for byte, from the capacity histories of many labs.
forecaster: build
	bin/cellspan train "$(CELLSPAN_TEST_DATA)/histories" --forecast --alone --out predictor/forecast/default.forecaster

# Prints the scores of docs/reference/forecast-model-card.md: a new lab, ten own cells ended and living, a new batch, and a forecast against the range of cycle 100.
forecast-scores: build
	bin/cellspan evaluate "$(CELLSPAN_TEST_DATA)/histories" --forecast --alone --by lab
	bin/cellspan evaluate "$(CELLSPAN_TEST_DATA)/histories" --forecast --alone --by lab --own own
	bin/cellspan evaluate "$(CELLSPAN_TEST_DATA)/histories" --forecast --alone --by lab --own own --living
	go test ./internal/study/forecasting -run 'OwnCellsTeach|RangeOfCycle100' -count 1 -v -scores
