.PHONY: vehicles

# Health on every real vehicle, and on the real cell that has no state of charge.
vehicles:
	go test ./windowing -count 1 -run 'TestRealVehicles|TestARealCellWithNoStateOfCharge' -v
	go test ./test/e2e -count 1 -run TestRealVehicles -v
