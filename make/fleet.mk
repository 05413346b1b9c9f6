.PHONY: fleet-prior fleet-scores bench-fleet

# Rebuilds the embedded prior of the fleet model, byte for byte, from four real fleets.
fleet-prior:
	go test ./predictor/degradation -count 1 -run TestTheEmbeddedPriorIsRebuiltByteForByte -v -update

# Prints the figures of docs/reference/fleet-model-card.md: on real fleets, and on simulated ones.
fleet-scores:
	go test ./internal/assess/backtest -count 1 -run TestRealFleets -v
	go test ./predictor/degradation -count 1 -run TestOnSimulatedFleets -v

# Times a fit of 10,000 and of 100,000 packs, a forecast beside the forest's, and a plan and a comparison of 100,000.
bench-fleet:
	go test ./predictor/degradation -run '^$$' -bench 'Fit' -benchtime 1x -timeout 0
	go test ./predictor/degradation -run '^$$' -bench 'Answer|Scenarios'
	go test ./internal/assess -run '^$$' -bench VehicleReview
	go test ./internal/assess/plan ./internal/assess/compare -p 1 -run '^$$' -bench . -benchtime 1x
