package nats_test

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	mqtt "github.com/eclipse/paho.mqtt.golang"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/server/broker"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/telemetrytest"
	"github.com/cellspan/cellspan/schemas"
)

func await(token mqtt.Token) error {
	if !token.WaitTimeout(time.Minute) {
		return context.DeadlineExceeded
	}
	return token.Error()
}

func dialMQTT(t *testing.T, s *broker.Server, user, password string) (mqtt.Client, error) {
	client := mqtt.NewClient(mqtt.NewClientOptions().AddBroker("tcp://" + s.MQTTAddr()).SetProtocolVersion(4).
		SetClientID("rack-1").SetUsername(user).SetPassword(password).SetAutoReconnect(false))
	err := await(client.Connect())
	if err == nil {
		t.Cleanup(func() { client.Disconnect(100) })
	}
	return client, err
}

// awaitSamples polls, because MQTT's acknowledgement does not wait for the stream.
func awaitSamples(t *testing.T, js jetstream.JetStream, want []schemas.Sample) {
	t.Helper()
	var stored map[string][]telemetrytest.Stored
	testkit.Eventually(t, func() error {
		if stored = telemetrytest.Read(t, js); len(telemetrytest.Samples(stored["default.a"])) < len(want) {
			return fmt.Errorf("stored only %v", stored)
		}
		return nil
	})
	if len(stored) != 1 || !slices.Equal(telemetrytest.Samples(stored["default.a"]), want) {
		t.Errorf("stored %v, want %v", stored, want)
	}
}

func TestMQTTReachesTheStreamOfItsOwnFleetOnly(t *testing.T) {
	s, service := start(t)
	if _, err := dialMQTT(t, s, "gateway-default", "wrong"); err == nil {
		t.Fatal("a wrong password got in")
	}
	client, err := dialMQTT(t, s, "gateway-default", password("gateway-default"))
	testkit.Check(t, err)
	subscription := client.Subscribe("#", 0, nil)
	if testkit.Check(t, await(subscription)); subscription.(*mqtt.SubscribeToken).Result()["#"] != 0x80 {
		t.Error("a gateway may subscribe to everything")
	}
	testkit.Check(t, await(client.Publish("cellspan/telemetry/simulated/a", 0, false, sample)))

	var sent []schemas.Sample
	for qos := range byte(3) {
		for _, encode := range []func([]byte, schemas.Message) ([]byte, error){schemas.AppendJSON, schemas.AppendArrow} {
			sent = append(sent, schemas.Sample{UnixMicro: int64(len(sent)), VoltageV: 3.3})
			payload, err := encode(nil, schemas.Message{Samples: sent[len(sent)-1:]})
			testkit.Check(t, err)
			testkit.Check(t, await(client.Publish("cellspan/telemetry/default/a", qos, false, payload)))
		}
	}
	awaitSamples(t, service, sent)
}

func TestMQTTWorksOnTheEmbeddedServerWithNoConfiguration(t *testing.T) {
	for _, auth := range []broker.Auth{{}, {User: "rack", Password: "secret"}, {Token: "secret"}} {
		s, js := telemetrytest.Start(t, broker.ServerOptions{MQTTListen: "127.0.0.1:0", Auth: auth})
		if _, err := dialMQTT(t, s, "rack", "wrong"); (err == nil) != (auth == broker.Auth{}) {
			t.Errorf("%v, a wrong password: %v", auth, err)
		}
		client, err := dialMQTT(t, s, "rack", "secret")
		testkit.Check(t, err)
		testkit.Check(t, await(client.Publish("cellspan/telemetry/default/a", 1, false, `{"time":1,"cycle":0,"voltage_v":3,"current_a":0,"temperature_c":0,"resistance_ohm":0}`)))
		awaitSamples(t, js, []schemas.Sample{{UnixMicro: 1e6, VoltageV: 3}})
	}
}
