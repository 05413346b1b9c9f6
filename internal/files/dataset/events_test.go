package dataset

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/files/cycler"
	"github.com/cellspan/cellspan/internal/files/table"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/schemas"
)

// events gathers all that each cell at a path sends, but for its samples, which it counts.
func events(paths []string, reader cycler.Options) (ids []string, all map[string]schemas.Message, warnings string, _ error) {
	cells, err := Open(paths, Options{Profile: fieldProfile(), Reader: reader, Warn: func(text string) { warnings += text + "\n" }})
	all = map[string]schemas.Message{}
	for _, c := range cells {
		var sum schemas.Message
		err := c.Messages(func(m schemas.Message) error {
			sum.Samples, sum.Pack = append(sum.Samples, m.Samples...), append(sum.Pack, m.Pack...)
			sum.Readings, sum.Sessions, sum.Flags = append(sum.Readings, m.Readings...), append(sum.Sessions, m.Sessions...), append(sum.Flags, m.Flags...)
			return m.Validate()
		})
		if err != nil {
			return nil, nil, warnings, err
		}
		ids, all[c.ID] = append(ids, c.ID), sum
	}
	return ids, all, warnings, err
}

func day(micro int64) string { return time.UnixMicro(micro).UTC().Format("2006-01-02 15:04") }

func figure(x *float64) string {
	if x == nil {
		return "-"
	}
	return fmt.Sprintf("%.6g", *x)
}

func describe(m schemas.Message) string {
	var rows []string
	for _, c := range m.Sessions {
		rows = append(rows, fmt.Sprint(day(c.StartUnixMicro), " to ", day(c.EndUnixMicro), " ", []any{c.SOCStartPercent, c.SOCEndPercent, c.EnergyKWh, c.Metered, figure(c.OdometerKm)}))
	}
	for _, h := range m.Readings {
		rows = append(rows, fmt.Sprint(day(h.UnixMicro), " ", []any{figure(h.SOH), figure(h.CapacityAh), figure(h.EnergyKWh), h.Source, figure(h.OdometerKm)}))
	}
	return strings.Join(rows, "; ")
}

func TestATableOfSessionsReadsAsItsOwnerSavedIt(t *testing.T) {
	const times = "2026-03-21 22:02 to 2026-03-22 01:40 "
	for name, c := range map[string]struct {
		text, id, want, says string
		reader               cycler.Options
	}{
		"the contract's names": {id: "v1", want: "[31 57 28.4 ac 1609.34]", text: "cell_id,start_time,end_time,soc_start_percent,soc_end_percent,energy_kwh,metered,odometer_km\n" +
			"v1,2026-03-21T23:02:00+01:00,2026-03-22T01:40:00Z,31,57,28.4,AC,1609.344\n"},
		"Geotab's": {id: "b1", want: "[31 57 28.4 pack 1609.34]", says: "was estimated",
			text: "device.id,startTime,duration,startStateOfCharge,endStateOfCharge,energyConsumedKwh,measuredBatteryEnergyInKwh,chargeType,chargeIsEstimated,chargingStartedOdometerKm\n" +
				"b1,2026-03-21T22:02:00.000Z,03:38:00,31,57,31.9,28.4,AC,False,1609.344\nb1,2026-03-23T22:02:00.000Z,01:00:00,31,57,30,,AC,True,1700\n"},
		"Geotab's, with no energy at the pack": {id: "7", want: "[31 57 31.9 dc -]",
			text: "id,DeviceId,StartTime,DurationTicks,StartStateOfCharge,EndStateOfCharge,EnergyConsumedKwh,MeasuredBatteryEnergyInKwh,ChargeType\nx,7,2026-03-21 22:02:00,130800000000,31,57,31.9,0,DC\n"},
		"TeslaMate's": {id: "2", want: "[31 57 28.4 pack -]", says: "are left out (1 time, first at line 3)",
			text: "id,start_date,end_date,charge_energy_added,start_ideal_range_km,start_battery_level,end_battery_level,duration_min,outside_temp_avg,car_id,charge_energy_used\n" +
				"9,2026-03-21 22:02:00.000,2026-03-22 01:40:00.000,28.4,150,31,57,218,4,2,31.9\n10,2026-03-23 22:02:00.000,,,150,31,,,4,2,\n"},
		"Wh, miles and shares": {want: "[31 57 28.4  1609.34]", says: "fractions",
			text: "Start;End;Start SoC (%);End SoC (%);Energy;Odometer (mi)\n21.03.2026 22:02;22.03.2026 01:40;0,31;0,57;28400;1000\n"},
		"a diary": {want: "[31 57 28.4 ac 1609.34]", reader: cycler.Options{Metered: schemas.MeteredAC},
			text: "My charges\n\nDate,Start,End,Start %,End %,kWh,Mileage\n3/21/2026,10:02 PM,1:40 AM,31%,57%,28.4 kWh,\"1,000 mi\"\n"},
		"a workbook's day numbers": {want: "[31 57 28.4  -]", text: "Plug in,Plug out,SoC before,SoC after,Energy (Wh)\n46102.918055556,46103.069444444,31,57,28400\n"},
		"mapped": {id: "K", want: "[31 57 28.4  -]", text: "a,b,c,d,e,f\nK,1774130520000,218,31,57,28400\n", reader: cycler.Options{
			Columns: map[cycler.Role]string{cycler.CellID: "a", cycler.Start: "b", cycler.Duration: "c", cycler.SOCStart: "d", cycler.SOCEnd: "e", cycler.Energy: "f"},
			Units:   map[cycler.Role]string{cycler.Duration: "min", cycler.Energy: "Wh"}}},
	} {
		ids, all, warnings, err := events([]string{saveTable(t, c.text)}, c.reader)
		if c.id == "" {
			c.id = "table"
		}
		if got := describe(all[c.id]); err != nil || len(ids) != 1 || got != times+c.want || !strings.Contains(warnings, c.says) || c.says == "" && warnings != "" {
			t.Errorf("%s: %v has %s, %v: %s", name, ids, got, err, warnings)
		}
	}
	_, all, _, err := events([]string{saveTable(t, "date,soc_start,soc_end,kwh\n2026-03-21,20,50,9\n2026-03-21,40,90,15\n2026-03-21,20,50,9\n")}, cycler.Options{})
	if got := describe(all["table"]); err != nil || strings.Count(got, "00:00 to 2026-03-21 01:00 [20") != 2 || !strings.Contains(got, "02:00 to 2026-03-21 03:00 [40") || fmt.Sprint(all["table"].Flags) != "[time_mended]" {
		t.Errorf("charges with a date alone are %s, with %v, %v", got, all["table"].Flags, err)
	}
}

func TestATableOfDatesAndHealthIsReadings(t *testing.T) {
	const shares = "2024-02-01 00:00 [0.913 - - bms -]; 2024-03-13 00:00 [0.9 - - bms -]"
	for text, want := range map[string]string{
		"date,soh\n2024-02-01,0.913\n2024-03-13,0.9\n":                                                              shares,
		"Datum;State of Health (%)\n01.02.2024;91,3\n13.03.2024;90\n":                                               shares,
		"Date,Battery health\n01/02/2024,91.3%\n13/03/2024,90%\n":                                                   shares,
		"time,soh_percent,note\n20240201,91.3,a\n20240313,90,b\n20240401,n/a,c\n":                                   shares,
		"date,SOH (%)\n2024-02,0.913\n45364,0.9\n":                                                                  shares,
		"date,soh,capacity_ah,energy_kwh,source,odometer_km,cycle\n2024-02-01,,140,,Test,5,2\n2024-03-13,,,48,,,\n": "2024-02-01 00:00 [- 140 - test 5]; 2024-03-13 00:00 [- - 48 bms -]",
		"date,soh,odometer\n,%,miles\n2024-02-01,91.3,1000\n":                                                       "2024-02-01 00:00 [0.913 - - bms 1609.34]",
		"date,Capacity (kWh)\n2024-02-01,48\n":                                                                      "2024-02-01 00:00 [- - 48 bms -]",
	} {
		if _, all, _, err := events([]string{saveTable(t, text)}, cycler.Options{}); err != nil || describe(all["table"]) != want {
			t.Errorf("%q gives %s, %v", text, describe(all["table"]), err)
		}
	}
	byNumber := cycler.Options{Columns: map[cycler.Role]string{cycler.Date: "1", cycler.SOH: "2"}, DateOrder: table.DayFirst}
	if _, all, _, err := events([]string{saveTable(t, "01/02/2024,91.3\n13/03/2024,90\n")}, byNumber); err != nil || describe(all["table"]) != shares {
		t.Errorf("with no header it gives %s, %v", describe(all["table"]), err)
	}
}

func TestATableOfEventsThatIsInDoubtIsRefusedWithItsCure(t *testing.T) {
	for text, says := range map[string]string{
		"date,soh\n01/01/2024,0.95\n01/02/2024,0.94\n01/03/2024,0.93\n":                "--date-order",
		"date,soh\nlast spring,0.95\n":                                                 `line 2, column "date"`,
		"date,soh,source\n2024-01-01,0.95,dealer\n":                                    "neither bms nor test",
		"cell_id,date,soh\n,2024-01-01,0.95\n":                                         "names no pack",
		"date,soh\n":                                                                   "no row of data",
		"date,Zustand\n2024-01-01,0.95\n":                                              "soh=NAME",
		"date,energy_kwh\n2024-01-01,12\n2024-01-02,31\n2024-01-04,8\n2024-01-05,22\n": "--column soc-start=NAME",
		"start,end,von,bis,kwh\n2024-01-01 10:00,2024-01-01 11:00,20,80,30\n":          "give --column soc-start=NAME --column soc-end=NAME",
		"start,duration,soc_start,soc_end,kwh\n2024-01-01 10:00,90,20,80,30\n":         "--unit duration=",
		"start,soc_start,soc_end,energy (kJ)\n2024-01-01 10:00,20,80,30\n":             "--unit energy=",
		"start,soc_start,soc_end,kwh,metered\n2024-01-01 10:00,20,80,30,wall\n":        "not pack, dc or ac",
	} {
		_, _, _, err := events([]string{saveTable(t, text)}, cycler.Options{})
		wantError(t, err, says)
	}
	_, err := testkit.Must(Open([]string{saveTable(t, "date,soh\n2024-01-01,0.95\n")}, Options{}))[0].History()
	wantError(t, err, "give --use field")
}

func TestAPacksLogSessionsAndReadingsAreOneCell(t *testing.T) {
	files := map[string]string{
		"readings.csv": "cell_id,date,soh\na,2024-01-01,0.95\nB,2024-01-01,0.9\nz,2024-01-01,0.9\n",
		"sessions.csv": "cell_id,start_time,end_time,soc_start_percent,soc_end_percent,energy_kwh\na,1704100000,1704103000,20,80,30\n",
	}
	counts := func(paths ...string) (got, warnings string) {
		ids, all, warnings, err := events(paths, cycler.Options{})
		testkit.Check(t, err)
		for _, id := range ids {
			got += fmt.Sprint(id, []int{len(all[id].Samples), len(all[id].Sessions), len(all[id].Readings)})
		}
		return got, warnings
	}
	const log = "time,current_a,soc_percent\n1704096000,-5,80\n1704096010,-5,80\n"
	bare := save(t, files)
	if got, _ := counts(bare); got != "a[0 1 1]B[0 0 1]z[0 0 1]" {
		t.Errorf("with no cells.csv the folder has %s", got)
	}
	if got, _ := counts(filepath.Join(bare, "readings.csv"), filepath.Join(save(t, map[string]string{"a.csv": log}), "a.csv"), filepath.Join(bare, "sessions.csv")); got != "a[2 1 1]B[0 0 1]z[0 0 1]" {
		t.Errorf("as paths of their own they give %s", got)
	}
	files["cells.csv"], files["a.csv"], files["c.csv"] = "cell_id\na\nb\nc\nd\n", log, "date,soh\n2024-01-01,0.9\n"
	if got, warnings := counts(save(t, files)); got != "a[2 1 1]b[0 0 1]c[0 0 1]d[0 0 0]" || !strings.Contains(warnings, `"z", which cells.csv does not list`) || !strings.Contains(warnings, `file of "d"`) {
		t.Errorf("with a cells.csv the folder has %s: %s", got, warnings)
	}
}

func TestALogWithNoCurrentGivesItsPowerOrItsEnergyMeter(t *testing.T) {
	for head, want := range map[string]string{
		"power_kw": "NaN 11 NaN", "Power": "NaN 11 NaN", "Battery Power (W)": "NaN 11 NaN",
		"charged_energy_kwh": "NaN NaN 2", "Energy added": "NaN NaN 2", "current_a,power_kw": "30 NaN NaN", "Current,power_kw": "NaN 11 NaN",
	} {
		text := "time,soc," + head + "\n"
		for i := range 20 {
			text += fmt.Sprintf("%d,%d,%v\n", 1704096000+300*i, 30+2*i, map[string]any{
				"power_kw": 11, "Power": -11000, "Battery Power (W)": 11000, "charged_energy_kwh": 1 + i, "Energy added": 1000 + 1000*i,
				"current_a,power_kw": "30,11", "Current,power_kw": ",11",
			}[head])
		}
		_, all, _, err := events([]string{saveTable(t, text)}, cycler.Options{})
		testkit.Check(t, err)
		if m := all["table"]; fmt.Sprint(m.Samples[1].CurrentA, m.Pack[1].PowerKW.Value(), m.Pack[1].ChargedEnergyKWh.Value()) != want {
			t.Errorf("%s gives %+v, %v and %v", head, m.Samples[1], m.Pack[1].PowerKW.Value(), m.Pack[1].ChargedEnergyKWh.Value())
		}
	}
}

func TestLeafSpysHealthIsAReadingADay(t *testing.T) {
	text := "Date/Time,Gids,SOC,AHr,Pack Volts,Pack Amps,Max CP mV,Min CP mV,Pack T1 F,Pack T1 C,CP1,CP2,12v Bat Amps,VIN,Odo(km),SOH\n"
	for i, date := range []string{"08/30/2018 7:50:10", "08/30/2018 7:50:17", "08/31/2018 7:50:24"} {
		text += fmt.Sprintf("%s,210,%d,589100,384.9,5,4015,4001,77,25,-4015,4001,na,V1,50000,91.3,0,1\n", date, 787390-100*i)
	}
	_, all, _, err := events([]string{saveTable(t, text)}, cycler.Options{})
	testkit.Check(t, err)
	m := all["table"]
	if got := fmt.Sprint(m.Pack[0].SOCPercent, m.Pack[0].MinCellVoltageV, m.Pack[0].CellVoltagesV, m.Samples[0].TemperatureC, " ", describe(m)); got !=
		"78.739 4.001 [4.015 4.001] 25 2018-08-30 07:50 [0.913 - - bms 50000]; 2018-08-31 07:50 [0.913 - - bms 50000]" {
		t.Error(got)
	}
}

func TestTheRegistersColumnsAreAnIdentityAndTheOthersLabels(t *testing.T) {
	register, err := Options{}.LoadRegister(saveTable(t, "Cell ID;Nominal Capacity (Ah);nominal_energy_kwh;Chemistry;In service;prior_cycles;pack_replaced;Model Year;depot\n"+
		"a;150,5;50;LMO/NMC;01/06/2019;0;25/01/2024;2019;=North\nb;;;n/a;;;;;\n"))
	got, _ := json.Marshal(register)
	const want = `{"Columns":["nominal_capacity_ah","nominal_energy_kwh","chemistry","in_service","prior_cycles","pack_replaced","model_year","depot"],"Cells":{` +
		`"a":{"nominal_capacity_ah":150.5,"nominal_energy_kwh":50,"chemistry":"LMO/NMC","in_service":"2019-06-01T00:00:00Z","prior_cycles":0,"pack_replaced":"2024-01-25T00:00:00Z",` +
		`"labels":{"depot":"=North","model_year":"2019"}},"b":{}}}`
	if err != nil || string(got) != want {
		t.Errorf("the register is %s, %v", got, err)
	}
	for text, says := range map[string]string{
		"cell_id,in_service\na,01/06/2019\n": "--date-order", "cell_id,in_service\na,yes\n": "is not a date", "cell_id,prior_cycles\na,-1\n": "line 2: prior_cycles is -1",
		"cell_id,nominal_energy_kwh\na,0\n": "positive number", "cell_id,model\na,x\na,y\n": "listed twice",
	} {
		_, err := Options{}.LoadRegister(saveTable(t, text))
		wantError(t, err, says)
	}
	// A lab's table may use those names in its own way.
	if _, err := Open([]string{save(t, map[string]string{"cells.csv": "cell_id,in_service\na,yes\n", "a.csv": export(0, 1, 1)})}, Options{ListedNominal: true}); err != nil {
		t.Error(err)
	}
}

// The fleets are those of docs/internals/test-data.md. The charger's sessions are from EPFL's DESL.
func TestRealFleetsAreReadWhole(t *testing.T) {
	for path, want := range map[string][3]int{
		"fleets/tesla": {652, 1483}, "fleets/leaf": {258, 440}, "fleets/home_storage": {18, 60}, "fleets/taxis": {10, 1149}, "sessions/epfl_charger.csv": {1, 0, 1878},
	} {
		ids, all, warnings, err := events([]string{realdata.Path(t, path)}, cycler.Options{})
		got := [3]int{len(ids)}
		for _, m := range all {
			got[1], got[2] = got[1]+len(m.Readings), got[2]+len(m.Sessions)
		}
		if err != nil || got != want || strings.Contains(warnings, "not one pack's") != (got[2] > 0) || got[2] == 0 && warnings != "" {
			t.Errorf("%s has %v packs, readings and sessions, %v: %s", path, got, err, warnings)
		}
	}
	_, all, _, err := events([]string{realdata.Path(t, "faults", "power_kw.csv")}, cycler.Options{})
	if m := all["power_kw"]; err != nil || m.Pack[0].PowerKW.Value() != -1.42 || !math.IsNaN(float64(m.Samples[0].CurrentA)) {
		t.Errorf("the log of power starts with %+v, %v", m.Pack[0], err)
	}
}

func FuzzAnyTableOfEventsGivesValidMessagesOrAnError(f *testing.F) {
	f.Add("Date,Start,End,Start %,End %,kWh,Mileage\n3/21/2026,10:02 PM,1:40 AM,31%,57%,28.4 kWh,1 mi\n")
	f.Add("cell_id,date,soh,source,cycle\na,2024-02,91,test,4\nb,45364,0.9,,\n")
	f.Add("Probe,cycle,capacity\n1,1,1.1\n2,1,1\n1,2,2.2\n2,2,0.9\n1,3,1\n2,3,0.8\n")
	f.Add("start,duration_min,soc_start,soc_end,energy,metered\n1704096000,5,0.2,0.8,3000,dc\n")
	f.Fuzz(func(t *testing.T, text string) {
		_, _, _, err := events([]string{saveTable(t, text)}, cycler.Options{})
		if _, refused := errors.AsType[*schemas.Refusal](err); refused {
			t.Error(err)
		}
	})
}
