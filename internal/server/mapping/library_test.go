package mapping

import (
	"bytes"
	"errors"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/schemas"
)

const battery = "Vehicle.Powertrain.TractionBattery."

// examples were written from each format's definition. None was recorded from a real feed.
var examples = []struct{ mapping, schema, subject, message, want string }{
	{mapping: "tesla", message: `{"vin": "V1", "createdAt": "2026-03-01T18:00:00.5Z", "data": [
		{"key": "PackCurrent", "value": {"doubleValue": -12.5}}, {"key": "PackVoltage", "value": {"floatValue": 380}},
		{"key": "Soc", "value": {"stringValue": "47.25"}}, {"key": "Odometer", "value": {"longValue": "1000"}},
		{"key": "BrickVoltageMin", "value": {"doubleValue": 3.9}}, {"key": "BrickVoltageMax", "value": {"doubleValue": 3.92}},
		{"key": "ModuleTempMax", "value": {"intValue": 0}}, {"key": "DCChargingEnergyIn", "value": {"doubleValue": 2}},
		{"key": "ChargeState", "value": {"stringValue": "Idle"}}]}`,
		want: `{"cell_id":"V1","charged_energy_kwh":2,"current_a":-12.5,"max_cell_voltage_v":3.92,"min_cell_voltage_v":3.9,"odometer_km":1609.344,"pack_voltage_v":380,"soc_percent":47.25,"temperature_c":0,"time":"2026-03-01T18:00:00.5Z"}`},
	{mapping: "tesla", message: `[{"vin": "V1", "createdAt": {"seconds": "1700000000", "nanos": 250000000}, "data": [
		{"key": "Soc", "value": {"invalid": true}}, {"key": "PackCurrent", "value": {"doubleValue": 0}}]},
		{"vin": "V2", "createdAt": "2026-03-01T18:00:00Z", "data": [{"key": "Soc", "value": {"invalid": true}}, {"key": "Odometer", "value": {"stringValue": ""}}]}]`,
		want: `{"cell_id":"V1","current_a":0,"time":1700000000.25}`},

	{mapping: "ocpp16", schema: "ocpp-v16-StartTransaction.json", message: `{"connectorId": 1, "idTag": "van-7", "meterStart": 1500, "timestamp": "2026-03-01T18:00:00Z"}`,
		want: `{"cell_id":"van-7","charged_energy_kwh":1.5,"time":"2026-03-01T18:00:00Z"}`},
	{mapping: "ocpp16", schema: "ocpp-v16-MeterValues.json", subject: "van-7", message: `{"connectorId": 1, "transactionId": 4, "meterValue": [
		{"timestamp": "2026-03-01T18:00:00Z", "sampledValue": [{"value": "2500"}, {"value": "9", "phase": "L1"}, {"value": "31", "measurand": "SoC", "unit": "Percent"},
			{"value": "3600", "measurand": "Power.Active.Import", "phase": "L1"}, {"value": "3.4", "measurand": "Power.Active.Import", "phase": "L2", "unit": "kW"},
			{"value": "55", "measurand": "Temperature", "location": "Cable"}, {"value": "AB12", "format": "SignedData"}]},
		{"timestamp": "2026-03-01T18:01:00Z", "sampledValue": [{"value": "3.1", "unit": "kWh", "location": "Inlet"}, {"value": "2.75", "unit": "kWh"},
			{"value": "68", "measurand": "Temperature", "location": "EV", "unit": "Fahrenheit"}]},
		{"timestamp": "2026-03-01T18:02:00Z", "sampledValue": [{"value": "50", "measurand": "Frequency"}]}]}`,
		want: `{"cell_id":"van-7","charged_energy_kwh":2.5,"power_kw":7,"soc_percent":31,"time":"2026-03-01T18:00:00Z"}
{"cell_id":"van-7","charged_energy_kwh":2.75,"temperature_c":20,"time":"2026-03-01T18:01:00Z"}`},
	{mapping: "ocpp16", schema: "ocpp-v16-StopTransaction.json", message: `{"idTag": "van-7", "meterStop": 31000, "timestamp": "2026-03-01T19:00:05Z", "transactionId": 4, "transactionData": [
		{"timestamp": "2026-03-01T18:00:00Z", "sampledValue": [{"value": "1000", "context": "Transaction.Begin"}, {"value": "30", "measurand": "SoC"}]},
		{"timestamp": "2026-03-01T19:00:00Z", "sampledValue": [{"value": "31000", "context": "Transaction.End"}, {"value": "80", "measurand": "SoC"}]}]}`,
		want: `{"cell_id":"van-7","charged_energy_kwh":1,"soc_percent":30,"time":"2026-03-01T18:00:00Z"}
{"cell_id":"van-7","charged_energy_kwh":31,"soc_percent":80,"time":"2026-03-01T19:00:00Z"}
{"cell_id":"van-7","charged_energy_kwh":31,"time":"2026-03-01T19:00:05Z"}
{"cell_id":"van-7","end_time":"2026-03-01T19:00:00Z","energy_kwh":30,"session":1,"soc_end_percent":80,"soc_start_percent":30,"start_time":"2026-03-01T18:00:00Z"}`},
	{mapping: "ocpp16", subject: "van-7", message: `[2, "1", "Heartbeat", {}] [3, "1", {}] [2, "2", "StartTransaction", {"idTag": "card", "meterStart": 0, "timestamp": "2026-03-01T18:00:00Z"}]`,
		want: `{"cell_id":"van-7","charged_energy_kwh":0,"time":"2026-03-01T18:00:00Z"}`},
	{mapping: "ocpp201", schema: "ocpp-v201-MeterValuesRequest.json", subject: "van-7", message: `{"evseId": 1, "meterValue": [{"timestamp": "2026-03-01T18:00:00Z", "sampledValue": [
		{"value": 2.5, "unitOfMeasure": {"multiplier": 3}}, {"value": 500, "measurand": "Power.Active.Import", "unitOfMeasure": {"unit": "kW", "multiplier": -1}}]}]}`,
		want: `{"cell_id":"van-7","charged_energy_kwh":2.5,"power_kw":50,"time":"2026-03-01T18:00:00Z"}`},
	{mapping: "ocpp201", schema: "ocpp-v201-TransactionEventRequest.json", message: `{"eventType": "Ended", "timestamp": "2026-03-01T19:00:00Z", "triggerReason": "EVDeparted",
		"seqNo": 9, "transactionInfo": {"transactionId": "t"}, "idToken": {"idToken": "AABBCC", "type": "MacAddress"}, "meterValue": [
		{"timestamp": "2026-03-01T19:00:00Z", "sampledValue": [{"value": 20, "unitOfMeasure": {"unit": "kWh"}}, {"value": 60, "measurand": "SoC", "location": "EV"}]},
		{"timestamp": "2026-03-01T18:00:00Z", "sampledValue": [{"value": 0}, {"value": 25, "measurand": "SoC"}]}]}`,
		want: `{"cell_id":"AABBCC","charged_energy_kwh":20,"soc_percent":60,"time":"2026-03-01T19:00:00Z"}
{"cell_id":"AABBCC","charged_energy_kwh":0,"soc_percent":25,"time":"2026-03-01T18:00:00Z"}
{"cell_id":"AABBCC","end_time":"2026-03-01T19:00:00Z","energy_kwh":20,"session":1,"soc_end_percent":60,"soc_start_percent":25,"start_time":"2026-03-01T18:00:00Z"}`},
	{mapping: "ocpp201", schema: "ocpp-v201-TransactionEventRequest.json",
		message: `{"eventType": "Updated", "timestamp": "2026-03-01T19:00:00Z", "triggerReason": "CablePluggedIn", "seqNo": 1, "transactionInfo": {"transactionId": "t"}}`},

	{mapping: "vss", subject: "van-7", message: `{"action": "subscription", "subscriptionId": "1", "data": [
		{"path": "` + battery + `CurrentCurrent", "dp": [{"value": "61.5", "ts": "2026-03-01T18:00:00Z"}, {"value": "-3", "ts": "2026-03-01T18:00:10Z"}]},
		{"path": "` + battery + `StateOfCharge.Current", "dp": {"value": 47, "ts": "2026-03-01T18:00:00Z"}},
		{"path": "` + battery + `CurrentPower", "dp": {"value": "22000", "ts": "2026-03-01T18:00:00Z"}},
		{"path": "` + battery + `CellVoltage.CellVoltages", "dp": {"value": ["3.9", "3.91"], "ts": "2026-03-01T18:00:10Z"}},
		{"path": "` + battery + `StateOfHealth", "dp": {"value": "91", "ts": "2026-03-01T18:00:10Z"}},
		{"path": "Vehicle/TraveledDistance", "dp": {"value": "81000", "ts": "2026-03-01T18:00:10Z"}},
		{"path": "Vehicle.Speed", "dp": {"value": "0", "ts": "2026-03-01T18:00:20Z"}}]}`,
		want: `{"cell_id":"van-7","current_a":61.5,"power_kw":22,"soc_percent":47,"time":"2026-03-01T18:00:00Z"}
{"cell_id":"van-7","cell_voltages_v":[3.9,3.91],"current_a":-3,"odometer_km":81,"time":"2026-03-01T18:00:10Z"}
{"cell_id":"van-7","reading":1,"soh_percent":91,"time":"2026-03-01T18:00:10Z"}`},
	{mapping: "vss5", message: `{"vin": "V1", "data": {"path": "Vehicle.TraveledDistance", "dp": {"value": "81000", "ts": "2026-03-01T18:00:10Z"}}}`,
		want: `{"cell_id":"V1","odometer_km":81000,"time":"2026-03-01T18:00:10Z"}`},
}

func TestShippedMappingsGiveOurFieldsAndUnits(t *testing.T) {
	for _, c := range examples {
		got, err := testkit.Must(Load(c.mapping, ".")).Apply(t.Context(), []byte(c.message), c.subject)
		if len(got) > 0 {
			err = errors.Join(err, schemas.Decode(got, new(schemas.Message)))
		}
		if err != nil || string(bytes.TrimSpace(got)) != c.want {
			t.Errorf("%s of %s gives %v\n%swant\n%s", c.mapping, c.message, err, got, c.want)
		}
	}
}

func TestAShippedMappingRefusesAnotherFormat(t *testing.T) {
	for _, name := range []string{"tesla", "ocpp16", "ocpp201", "vss", "vss5"} {
		if _, err := testkit.Must(Load(name, ".")).Apply(t.Context(), []byte(`{"time": 1, "current_a": 2}`), "van"); err == nil || !strings.Contains(err.Error(), "this is not") {
			t.Errorf("%s gives %v", name, err)
		}
	}
}

func TestTheExamplesAndMappingsAgreeWithThePublishedDefinitions(t *testing.T) {
	for _, c := range examples {
		if c.schema != "" {
			schema := testkit.Must(jsonschema.NewCompiler().Compile(realdata.Path(t, "schemas", c.schema)))
			testkit.Check(t, schema.Validate(testkit.Must(jsonschema.UnmarshalJSON(strings.NewReader(c.message)))))
		}
	}
	for _, c := range []struct{ file, variable, after string }{{"tesla-fields.csv", "key", ","}, {"TractionBattery.vspec", "signal", ":"}} {
		defined := string(testkit.Must(os.ReadFile(realdata.Path(t, "schemas", c.file))))
		used := regexp.MustCompile(`\$`+c.variable+` == "(.*?)"`).FindAllStringSubmatch(Library, -1)
		if len(used) < 8 {
			t.Errorf("found only %v", used)
		}
		for _, name := range used {
			if name[1] != "TraveledDistance" && !strings.Contains(defined, "\n"+name[1]+c.after) { // that one is not the battery's
				t.Errorf("%s does not define %s", c.file, name[1])
			}
		}
	}
}
