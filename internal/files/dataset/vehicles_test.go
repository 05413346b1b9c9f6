package dataset

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/files/cycler"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/schemas"
)

func fieldProfile() schemas.Profile {
	p := schemas.DefaultProfile()
	p.Use = schemas.UseField
	return p
}

// The logs are those of South China University of Technology.
func TestRealVehiclesAreReadAsTheirOwnersSavedThem(t *testing.T) {
	t.Parallel()
	want := map[string]struct {
		nominal float64
		rows    int
		start   string
		first   string // current, state of charge, odometer, pack voltage, lowest and highest cell, temperature
	}{
		"vehicle_01": {150, 81898, "2021-04-01 04:29:09", "-4.1 61 81491 347 0 3.831 21"},
		"vehicle_03": {160, 114744, "2021-04-01 00:00:49", "-65.7 34 300689 327 3.619 3.644 22"},
		"vehicle_04": {160, 151192, "2021-04-01 00:00:42", "-1.8 68 377700 353 3.874 3.898 26"},
		"vehicle_05": {160, 109900, "2021-04-01 00:00:50", "31.8 23 226316 329 3.588 3.614 23"},
		"vehicle_06": {160, 162571, "2021-04-01 00:00:51", "-25.8 73 246369 357 3.898 3.942 30"},
		"vehicle_07": {120, 324100, "2021-01-02 13:54:26", "0 70 85173 540 NaN NaN 9"},
		"vehicle_08": {645, 52125, "2021-04-01 02:34:13", "-2.4 30 50388.5 512.3 65535 3.288 26"},
		"vehicle_09": {645, 68290, "2021-04-01 06:41:08", "-11.6 98 305135 603.3 3.332 65535 20"},
	}
	cells := testkit.Must(Open([]string{realdata.Path(t, "vehicles")}, Options{Profile: fieldProfile(), Reader: cycler.Options{Year: 2021}}))
	if len(cells) != len(want) {
		t.Fatalf("%d vehicles, want %d", len(cells), len(want))
	}
	for _, cell := range cells {
		w, rows := want[cell.ID], 0
		whole := w.rows < 70_000 // the start shows columns, dates and sign, and two whole logs show the rest
		err := cell.Messages(func(m schemas.Message) error {
			if s, k := m.Samples[0], m.Pack[0]; rows == 0 {
				first := fmt.Sprint(s.CurrentA, k.SOCPercent, k.OdometerKm, k.PackVoltageV, k.MinCellVoltageV, k.MaxCellVoltageV, s.TemperatureC)
				start := time.UnixMicro(s.UnixMicro).UTC().Format(time.DateTime)
				if first != w.first || start != w.start || s.Cycle != schemas.NoCycle || !math.IsNaN(float64(s.VoltageV)) {
					t.Errorf("%s starts at %s with %s (%+v), want %+v", cell.ID, start, first, s, w)
				}
			}
			if rows += len(m.Pack); !whole {
				return os.ErrClosed
			}
			return nil
		})
		if whole && (err != nil || rows != w.rows) || rows == 0 || cell.Profile().NominalCapacityAh != w.nominal {
			t.Errorf("%s: %d rows of a pack of %g Ah (%v), want %+v", cell.ID, rows, cell.Profile().NominalCapacityAh, err, w)
		}
	}
}

func TestAFoldersLogsAreAVehicleEachUnlessTheyFollowOn(t *testing.T) {
	t.Parallel()
	log := func(day, km int) string {
		text := "time,current_a,soc_percent,odometer_km\n"
		for i := range 50 {
			text += fmt.Sprintf("%d10%02d07,-20,%d,%d\n", day, i, 80-i, km+i)
		}
		return text
	}
	for name, c := range map[string]struct {
		a, b  string
		cells int
		last  string
	}{
		"on the same day":         {log(401, 1000), log(401, 1020), 2, "2021-04-01"},
		"far apart by odometer":   {log(401, 1000), log(402, 90000), 2, "2021-04-02"},
		"the odometer falls":      {log(401, 1500), log(420, 1000), 2, "2021-04-20"},
		"one day after the other": {log(402, 1060), log(401, 1000), 1, "2021-04-02"},
		"across New Year":         {log(102, 1060), log(1231, 1000), 1, "2022-01-02"},
	} {
		dir := t.TempDir()
		for file, text := range map[string]string{"a.csv": c.a, "b.csv": c.b, "notes.txt": "from the depot"} {
			testkit.Check(t, os.WriteFile(filepath.Join(dir, file), []byte(text), 0o600))
		}
		cells := testkit.Must(Open([]string{dir}, Options{Profile: fieldProfile(), Reader: cycler.Options{Year: 2021}}))
		var last string
		testkit.Check(t, cells[len(cells)-1].Messages(func(m schemas.Message) error {
			last = time.UnixMicro(m.Samples[0].UnixMicro).UTC().String()
			return nil
		}))
		if len(cells) != c.cells || !strings.HasPrefix(last, c.last) {
			t.Errorf("%s: %d vehicles, the last seen on %s; want %d and %s", name, len(cells), last, c.cells, c.last)
		}
	}
}
