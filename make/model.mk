.PHONY: model

# Rebuilds the embedded model, byte for byte, from the cells of Severson et al. and Attia et al.
# Their folders record temperatures, but not the current.
model: build
	bin/cellspan train "$(CELLSPAN_TEST_DATA)/severson" "$(CELLSPAN_TEST_DATA)/attia" --discharge-rate 4 --out predictor/default.model
