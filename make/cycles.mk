.PHONY: sensitivity

# How far rounding, noise and thinning move the embedded model's range: a vehicle's logger on all
# 124 cells, and many kinds of logger on six.
sensitivity:
	go run ./test/bench/sensitivity
