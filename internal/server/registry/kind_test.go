package registry

import (
	"strings"
	"testing"
)

func TestAKindOfModelThatIsNotKnownIsRefused(t *testing.T) {
	if KindOf("paper-1") != Predictor || KindOf("forecast-fleet-1") != Forecaster {
		t.Error("a released kind is not known")
	}
	if _, err := new(Registry).Load(t.Context(), "oracle-1"); err == nil || !strings.Contains(err.Error(), "run a newer cellspan") {
		t.Errorf("got %v", err)
	}
}
