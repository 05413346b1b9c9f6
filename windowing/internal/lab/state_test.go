package lab

import (
	"encoding/json"
	"testing"

	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
)

func asJSON[T any](t testing.TB, v T) []byte {
	t.Helper()
	data, err := json.Marshal(v)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// Done a cycle at a time, this would take ten billion steps, and the test would not end.
func TestOneMessageCanSealEveryCycleThereIs(t *testing.T) {
	loose, numbered := make([]schemas.Sample, schemas.MaxCycle), make([]schemas.Sample, schemas.MaxCycle)
	for i := range loose {
		loose[i], numbered[i] = schemas.NewSample(int64(i)), schemas.NewSample(int64(i))
		loose[i].ResistanceOhm, numbered[i].Cycle = 0.02, int32(i+1)
	}
	w := newState(schemas.DefaultProfile())
	for _, samples := range [][]schemas.Sample{loose, numbered} {
		var m codec.Message
		codec.NewReader(codec.AppendMessage(nil, schemas.Message{Samples: samples})).Message(&m)
		w.Add(&m)
	}
	_, cycles, _, _ := w.History()
	if d := cycles[4999]; d.ResistanceOhm == nil || w.unnumbered.samples.count != maxOpenLabels {
		t.Errorf("cycle 5000 is %+v, and %d unnumbered samples are left", d, w.unnumbered.samples.count)
	}
}
