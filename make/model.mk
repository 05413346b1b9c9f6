.PHONY: model

# Rebuilds the embedded model, byte for byte, from the cells of Severson et al.
# Their folder records temperatures, but not the current.
model: build
	bin/cellspan train "$(CELLSPAN_TEST_DATA)/severson" --discharge-rate 4 --out predictor/default.model
