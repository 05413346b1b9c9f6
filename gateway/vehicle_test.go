package gateway_test

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"reflect"
	"slices"
	"testing"

	mqtt "github.com/eclipse/paho.mqtt.golang"

	"github.com/cellspan/cellspan/gateway"
	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/internal/server/broker"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/telemetrytest"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

func TestTheExamplesForVehiclesGiveWhatTheirRowsDo(t *testing.T) {
	v := simulate.NewVehicle(1, 1, simulate.VehicleProfile())
	var bus []byte
	direct := windowing.New(v.Profile)
	for day := range v.Days(4) {
		for i, s := range day.Samples {
			p := schemas.NewPackReading()
			p.SOCPercent, p.OdometerKm = day.Pack[i].SOCPercent, day.Pack[i].OdometerKm
			day.Pack[i], bus = p, fmt.Appendln(bus, s.UnixMicro/1e6, -s.CurrentA, p.SOCPercent, p.OdometerKm, s.TemperatureC)
		}
		direct.Add(day.Message)
	}
	want := direct.History().Capacities()
	server, js := telemetrytest.Start(t, broker.ServerOptions{})
	for name, command := range map[string][]string{
		"go": {"go", "run", "../docs/examples/vehicle-go/main.go"}, "node": {"node", "../docs/examples/vehicle-node/gateway.cjs"},
	} {
		t.Run(name, func(t *testing.T) {
			example := exec.CommandContext(t.Context(), command[0], append(command[1:], server.URL(), "vans", name)...)
			if example.Stdin = bytes.NewReader(bus); name == "node" {
				example.Env = append(os.Environ(), "NODE_PATH="+install(t, "@nats-io/transport-node@3.4.0", "@nats-io/jetstream@3.4.0"))
			}
			if out, err := example.CombinedOutput(); err != nil {
				t.Fatalf("%v\n%s", err, out)
			}
			got := telemetrytest.History(v.Profile, telemetrytest.Read(t, js)["vans."+name]).Capacities()
			if len(got.Points) < 3 || !reflect.DeepEqual(got, want) {
				t.Errorf(" got %+v\nwant %+v", got, want)
			}
		})
	}
}

func TestTheLargestPacksAreCopiedAndCutIntoMessagesThatFit(t *testing.T) {
	_, js := telemetrytest.Start(t, broker.ServerOptions{})
	client := testkit.Must(gateway.New(js.Conn(), "vans", gateway.Options{}))
	const rows = 400
	p := schemas.NewPackReading()
	p.CellVoltagesV = make([]float32, schemas.MaxCellsInSeries)
	for i := range rows {
		p.CellVoltagesV[0] = float32(i)
		m := schemas.Message{Samples: []schemas.Sample{schemas.NewSample(int64(i))}, Pack: []schemas.PackReading{p}, Flags: []schemas.Flag{"estimated"}}
		testkit.Check(t, client.Send(t.Context(), "a", m))
	}
	testkit.Check(t, client.Close(t.Context()))
	n := 0
	for _, m := range telemetrytest.Read(t, js)["vans.a"] {
		for i, s := range m.Samples {
			if n++; m.Pack[i].CellVoltagesV[0] != float32(s.UnixMicro) || !slices.Equal(m.Flags, []schemas.Flag{"estimated"}) {
				t.Fatalf("row %d has the voltages of row %v, and flags %v", s.UnixMicro, m.Pack[i].CellVoltagesV[0], m.Flags)
			}
		}
	}
	if n != rows {
		t.Errorf("%d rows of %d were stored", n, rows)
	}
}

func TestReadingsAndSessionsAreCopiedAndCutIntoMessagesThatFit(t *testing.T) {
	_, js := telemetrytest.Start(t, broker.ServerOptions{})
	for name, o := range map[string]gateway.Options{"plain": {}, "reducing": {Reduce: new(schemas.DefaultProfile())}} {
		client := testkit.Must(gateway.New(js.Conn(), "vans", o))
		sent, soh := schemas.Message{Flags: []schemas.Flag{"estimated"}}, 0.9
		sent.Readings = []schemas.HealthReading{{UnixMicro: 5, SOH: &soh}}
		for i := range int64(20_000) {
			sent.Sessions = append(sent.Sessions, schemas.ChargeSession{
				StartUnixMicro: i, EnergyKWh: 28.4, Metered: schemas.MeteredPack, OdometerKm: new(7.0), TemperatureC: new(21.0), MaxPowerKW: new(10.8),
			})
		}
		testkit.Check(t, client.Send(t.Context(), name, sent))
		soh = 0
		testkit.Check(t, client.Close(t.Context()))
		var got schemas.Message
		for _, m := range telemetrytest.Read(t, js)["vans."+name] {
			if got.Readings, got.Sessions = append(got.Readings, m.Readings...), append(got.Sessions, m.Sessions...); !slices.Equal(m.Flags, sent.Flags) {
				t.Errorf("%s: a message has the flags %v", name, m.Flags)
			}
		}
		if !reflect.DeepEqual(got.Sessions, sent.Sessions) || !reflect.DeepEqual(got.Readings, []schemas.HealthReading{{UnixMicro: 5, Source: schemas.MethodBMS, SOH: new(0.9)}}) {
			t.Errorf("%s: stored %d sessions, and the readings %+v", name, len(got.Sessions), got.Readings)
		}
	}
}

func TestAVehiclesRowsComeWholeThroughMQTT(t *testing.T) {
	server, js := telemetrytest.Start(t, broker.ServerOptions{MQTTListen: "127.0.0.1:0"})
	client := mqtt.NewClient(mqtt.NewClientOptions().AddBroker("tcp://" + server.MQTTAddr()).SetProtocolVersion(4).SetClientID("van-7"))
	await := func(token mqtt.Token) {
		<-token.Done()
		testkit.Check(t, token.Error())
	}
	await(client.Connect())
	defer client.Disconnect(100)
	const row = `[{"time":1700000000,"current_a":61.5,"soc_percent":47,"odometer_km":81491,"power_kw":21.5,"cell_voltages_v":[3.75,null,3.5]},` +
		`{"reading":1,"time":1700000000,"soh":0.913},{"session":1,"start_time":10,"end_time":20,"soc_start_percent":31,"soc_end_percent":84,"energy_kwh":28.4}]`
	await(client.Publish("cellspan/telemetry/vans/van-7", 1, false, row))
	testkit.Eventually(t, func() error {
		stored := telemetrytest.Read(t, js)["vans.van-7"]
		if len(stored) != 1 || string(testkit.Must(schemas.AppendJSON(nil, stored[0].Message))) != row {
			return fmt.Errorf("stored %v", stored)
		}
		return nil
	})
}
