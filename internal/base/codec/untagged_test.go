package codec

import (
	"os"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/schemas"
)

// testdata/untagged.journal is these messages, as AppendMessage of release 835de91 wrote them.
// Those before the first with sample_flags have only what release 60a7825 could write.
var untaggedMessages = []string{
	`{"time":1700000000.25,"voltage_v":3.21}`,
	`[{"time":1,"cycle":2,"current_a":-4.4,"cycle_end":true,"protocol":"` + strings.Repeat("p", 128) + `"},{"time":2,"cycle":3,"temperature_c":30}]`,
	`{"digest":1,"cycle":10,"discharge_capacity_ah":1.07,"voltage_high_v":3.5,"voltage_low_v":2,"capacity_curve_ah":[0,0.6,1.05],"flags":["spike"]}`,
	`[{"time":3,"resistance_ohm":0.0167,"sample_flags":["gap"]},{"digest":1,"cycle":11,"lowest_temperature_c":29.5}]`,
	`{"digest":1,"cycle":12,"voltage_high_v":3.5,"voltage_low_v":2,"capacity_bands_ah":[0` + strings.Repeat(",1", schemas.CapacityBands-1) + `]}`,
	`[{"time":4,"current_a":61.5,"soc_percent":47,"odometer_km":81491},{"time":5,"cell_voltages_v":[3.75,null,3.5]}]`,
}

func TestAJournalMayHoldUntaggedMessagesAndThenTaggedOnes(t *testing.T) {
	journal, err := os.ReadFile("testdata/untagged.journal")
	if err != nil {
		t.Fatal(err)
	}
	sent := make([]schemas.Message, len(untaggedMessages))
	for i, text := range untaggedMessages {
		if err := schemas.Decode([]byte(text), &sent[i]); err != nil {
			t.Fatal(err)
		}
		journal = AppendMessage(journal, sent[i])
	}
	r := NewReader(journal)
	var read Message
	for i, want := range append(sent, sent...) {
		if !r.Message(&read) {
			t.Fatalf("message %d cannot be read", i)
		}
		if got, want := asJSON(t, unpacked(&read)), asJSON(t, want); got != want {
			t.Errorf("message %d\n got %s\nwant %s", i, got, want)
		}
	}
	if err := r.Close(); err != nil {
		t.Error(err)
	}
}

func unpacked(m *Message) schemas.Message {
	out := schemas.Message{Protocol: m.Protocol, Flags: m.Flags, Digests: m.Digests}
	for i := range m.Groups {
		for s, p := range m.Groups[i].Rows(new(RowBuffer)) {
			reading := *p
			reading.CellVoltagesV = append([]float32(nil), p.CellVoltagesV...)
			out.Samples, out.Pack = append(out.Samples, *s), append(out.Pack, reading)
		}
	}
	return out
}

func asJSON(t *testing.T, m schemas.Message) string {
	t.Helper()
	text, err := schemas.AppendJSON(nil, m)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}
