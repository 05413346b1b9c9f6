package intake

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/files/cycler"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/server/mapping"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

func packOf(ah float64) schemas.Profile {
	return schemas.Profile{NominalCapacityAh: ah, VoltageHighV: 4.2, VoltageLowV: 2.5, EndOfLife: 0.8, Use: schemas.UseField}
}

// onChange writes samples as Tesla records of one signal each, and only when that has changed.
type onChange struct {
	last    map[string]float32
	records []string
}

func (o *onChange) add(unixMicro int64, key string, value float32) {
	if last, sent := o.last[key]; sent && last == value || math.IsNaN(float64(value)) {
		return
	}
	o.last[key] = value
	o.records = append(o.records, fmt.Sprintf(`{"vin":"V","createdAt":%q,"data":[{"key":%q,"value":{"doubleValue":%v}}]}`,
		time.UnixMicro(unixMicro).UTC().Format(time.RFC3339Nano), key, value))
}

// mapped returns the record that the shipped mapping and a window make of them.
func (o *onChange) mapped(t *testing.T, p schemas.Profile) health.Record {
	tesla, w := testkit.Must(mapping.Load("tesla", ".")), windowing.New(p)
	for records := range slices.Chunk(o.records, 100) {
		messages, err := Map(t.Context(), tesla, []byte(strings.Join(records, "\n")), "")
		testkit.Check(t, err)
		var m schemas.Message
		testkit.Check(t, schemas.Decode(messages[0].Payload, &m))
		w.Add(m)
	}
	return w.History().Capacities()
}

func meanCapacity(r health.Record) (ah float64) {
	for _, o := range r.Points {
		ah += o.CapacityAh / float64(len(r.Points))
	}
	return ah
}

// The log is South China University of Technology's.
func TestARealLogSentOnlyOnChangeGivesTheSameHealth(t *testing.T) {
	const ah = 120
	p, changes := packOf(ah), onChange{last: map[string]float32{}}
	whole := windowing.New(p)
	cells := testkit.Must(dataset.Open([]string{realdata.Path(t, "vehicles", "vehicle_07.csv.gz")}, dataset.Options{Profile: p, Reader: cycler.Options{Year: 2021}}))
	testkit.Check(t, cells[0].Messages(func(m schemas.Message) error {
		whole.Add(m)
		for i, s := range m.Samples {
			changes.add(s.UnixMicro, "PackCurrent", s.CurrentA)
			changes.add(s.UnixMicro, "Soc", m.Pack[i].SOCPercent)
			changes.add(s.UnixMicro, "ModuleTempMax", s.TemperatureC)
			changes.add(s.UnixMicro, "Odometer", m.Pack[i].OdometerKm/1.609344)
			changes.add(s.UnixMicro, "BrickVoltageMin", m.Pack[i].MinCellVoltageV)
			changes.add(s.UnixMicro, "BrickVoltageMax", m.Pack[i].MaxCellVoltageV)
		}
		return nil
	}))
	want, got := whole.History().Capacities(), changes.mapped(t, p)
	if len(got.Points) < len(want.Points)*3/4 || !(math.Abs(meanCapacity(got)-meanCapacity(want)) < 0.02*ah) || got.Fault != "" {
		t.Errorf("%d charges measure %.1f Ah, and in the whole log %d measure %.1f. %s", len(got.Points), meanCapacity(got), len(want.Points), meanCapacity(want), got.Fault)
	}
}

// A simulated pack of 140 Ah takes a steady 20 A, which is therefore sent once for each charge.
func TestASteadyCurrentThatIsSentOnceMeasuresACharge(t *testing.T) {
	changes := onChange{last: map[string]float32{}}
	for day := range int64(4) {
		for minute := range int64(330) {
			amps, soc := float32(20), 20+float64(minute)/60*20/140*100
			switch {
			case minute > 270:
				amps, soc = -90+float32(minute%2), 84-float64(minute-270)*64/60
			case minute >= 260:
				amps, soc = 0, 82
			}
			at := (1_700_000_000 + day*86400 + minute*60) * 1e6
			changes.add(at, "PackCurrent", amps)
			changes.add(at, "Soc", float32(math.Floor(soc)))
		}
	}
	if got := changes.mapped(t, packOf(150)); len(got.Points) != 4 || math.Abs(meanCapacity(got)-140) > 2 {
		t.Errorf("%d charges measure %.1f Ah: %s%s", len(got.Points), meanCapacity(got), got.Fault, got.Waiting)
	}
}
