package nats_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/gateway"
	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/base/delivery"
	"github.com/cellspan/cellspan/internal/server/broker"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/brokertest"
	"github.com/cellspan/cellspan/internal/testkit/telemetrytest"
	"github.com/cellspan/cellspan/schemas"
)

const (
	ownSubject   = "cellspan.telemetry.default.a"
	otherSubject = "cellspan.telemetry.simulated.a"
	sample       = `{"time":1,"voltage_v":3.3}`
)

// answered repeats a request that a cluster may leave unanswered while it elects a leader.
func answered(t *testing.T, try func(context.Context) error) {
	t.Helper()
	testkit.Eventually(t, func() error {
		ctx, cancel := context.WithTimeout(t.Context(), 3*time.Second)
		defer cancel()
		return try(ctx)
	})
}

func password(user string) string { return "secretOf" + strings.ReplaceAll(user, "-", "") }

func setPasswords(t *testing.T) {
	t.Setenv("CELLSPAN_NATS_SERVICE_PASSWORD", password("cellspan"))
	t.Setenv("CELLSPAN_NATS_DEFAULT_PASSWORD", password("gateway-default"))
	t.Setenv("CELLSPAN_NATS_SIMULATED_PASSWORD", password("gateway-simulated"))
}

func login(t *testing.T, url, user string) (*nats.Conn, jetstream.JetStream) {
	t.Helper()
	nc, err := broker.Connect(url, broker.Auth{User: user, Password: password(user)}, nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}))
	testkit.Check(t, err)
	t.Cleanup(nc.Close)
	js, err := jetstream.New(nc)
	testkit.Check(t, err)
	return nc, js
}

// start runs nats.conf on loopback. The streams are made by the file's own service user.
func start(t *testing.T) (s *broker.Server, service jetstream.JetStream) {
	setPasswords(t)
	s, _ = brokertest.StartWith(t, broker.ServerOptions{ConfigFile: "nats.conf", MQTTListen: "127.0.0.1:0"})
	_, service = login(t, s.URL(), "cellspan")
	testkit.Check(t, ingest.Setup(t.Context(), service, ingest.Layout{}))
	return s, service
}

// turnedDown reports whether the server has objected to all that was last done on a subject.
func turnedDown(t *testing.T, nc *nats.Conn, subject string) bool {
	testkit.Check(t, nc.Flush())
	return errors.Is(nc.LastError(), nats.ErrPermissionViolation) && strings.Contains(nc.LastError().Error(), `"`+subject+`"`)
}

func TestWritesAreOnDiskBeforeTheyAreAcknowledged(t *testing.T) {
	setPasswords(t)
	setCluster(t, 0, []string{"127.0.0.1:6222"})
	for _, file := range []string{"nats.conf", "cluster.conf"} {
		if opts, err := server.ProcessConfigFile(file); err != nil || !opts.SyncAlways {
			t.Errorf("%s does not sync always: %v", file, err)
		}
	}
}

func TestNobodyGetsInWithoutAPassword(t *testing.T) {
	s, _ := start(t)
	for _, auth := range []broker.Auth{{}, {User: "cellspan", Password: password("gateway-default")}} {
		if _, err := broker.Connect(s.URL(), auth); !errors.Is(err, nats.ErrAuthorization) {
			t.Errorf("%v: %v", auth, err)
		}
	}
}

func TestAGatewayPublishesToItsOwnFleetOnly(t *testing.T) {
	s, service := start(t)
	nc, _ := login(t, s.URL(), "gateway-default")
	client, err := gateway.New(nc, "default", gateway.Options{})
	testkit.Check(t, err)
	testkit.Check(t, errors.Join(client.Send(t.Context(), "a", schemas.Message{Samples: []schemas.Sample{{VoltageV: 3}}}), client.Close(t.Context())))

	for _, subject := range []string{
		otherSubject, ownSubject + ".more", "cellspan.predictions.default.a", "cellspan.outcomes.default.a", "cellspan.reset.default.a",
		"$JS.API.STREAM.INFO." + schemas.StreamTelemetry, "$JS.API.DIRECT.GET." + schemas.StreamResults, "$KV.cellspan_cursors.0", "_INBOX.a",
	} {
		if testkit.Check(t, nc.Publish(subject, []byte(sample))); !turnedDown(t, nc, subject) {
			t.Errorf("a gateway may publish to %s", subject)
		}
	}
	if stored := telemetrytest.Read(t, service); len(stored) != 1 || len(stored["default.a"]) != 1 {
		t.Errorf("stored %v", stored)
	}
}

func TestAGatewayReadsNothingOfOthers(t *testing.T) {
	s, service := start(t)
	nc, js := login(t, s.URL(), "gateway-default")
	for _, subject := range []string{">", "cellspan.>", otherSubject, "cellspan.predictions.default.a", "$JS.>"} {
		if _, err := nc.SubscribeSync(subject); err != nil || !turnedDown(t, nc, subject) {
			t.Errorf("a gateway may subscribe to %s: %v", subject, err)
		}
	}
	inboxes, err := nc.SubscribeSync("_INBOX.>")
	testkit.Check(t, errors.Join(err, nc.Flush()))

	_, other := login(t, s.URL(), "gateway-simulated")
	_, err = other.Publish(t.Context(), otherSubject, []byte(sample))
	testkit.Check(t, err)
	telemetrytest.Read(t, service)
	_, err = js.Publish(t.Context(), ownSubject, []byte(sample))
	testkit.Check(t, err)
	if first, err := inboxes.NextMsg(time.Minute); err != nil || !strings.Contains(string(first.Data), `"seq":2`) {
		t.Errorf("the first reply that a gateway hears is not its own: %v, %v", first, err)
	}
}

func TestRepliesAndHeadersReachNothingOfOthers(t *testing.T) {
	s, service := start(t)
	_, other := login(t, s.URL(), "gateway-simulated")
	_, err := other.Publish(t.Context(), otherSubject, []byte(sample))
	testkit.Check(t, err)
	results, err := service.Conn().SubscribeSync(schemas.TopicPredictions.All())
	testkit.Check(t, errors.Join(err, service.Conn().Flush()))

	nc, js := login(t, s.URL(), "gateway-default")
	const result = "cellspan.predictions.simulated.a"
	replies := []string{otherSubject, result, "cellspan.reset.simulated.a", "$JS.API.STREAM.PURGE." + schemas.StreamTelemetry}
	for _, reply := range replies {
		testkit.Check(t, nc.PublishRequest(ownSubject, reply, []byte(sample)))
	}
	testkit.Check(t, nc.PublishMsg(&nats.Msg{Subject: ownSubject, Data: []byte(sample), Header: nats.Header{"Nats-Trace-Dest": {result}}}))
	for _, header := range []nats.Header{
		{"Nats-Rollup": {"all"}}, {"Nats-TTL": {"1s"}}, {"Nats-Schedule": {"@at 2020-01-01T00:00:00Z"}, "Nats-Schedule-Target": {otherSubject}},
	} {
		_, err := js.PublishMsg(t.Context(), &nats.Msg{Subject: ownSubject, Data: []byte(sample), Header: header})
		if _, refused := errors.AsType[*jetstream.APIError](err); !refused {
			t.Errorf("%v: %v", header, err)
		}
	}

	// Those three answers came after all that the earlier messages set off.
	stored := telemetrytest.Read(t, service)
	if len(stored) != 2 || len(stored["simulated.a"]) != 1 || len(stored["default.a"]) < len(replies)-1 { // the server itself drops one whose reply is its API
		t.Errorf("stored %v", stored)
	}
	if n, _, _ := results.Pending(); n > 0 {
		t.Error("a gateway made the server publish a result")
	}
}

func TestAMessageIdCannotBeTakenInAdvance(t *testing.T) {
	s, service := start(t)
	nc, _ := login(t, s.URL(), "gateway-default")
	for range 2 { // the same data from a restarted gateway has a new id, so no id follows from what is known
		client, err := gateway.New(nc, "default", gateway.Options{})
		testkit.Check(t, err)
		testkit.Check(t, errors.Join(client.Send(t.Context(), "a", schemas.Message{Samples: []schemas.Sample{{VoltageV: 3}}}), client.Close(t.Context())))
	}
	if stored := telemetrytest.Read(t, service)["default.a"]; len(stored) != 2 || len(stored[0].Header.Get(jetstream.MsgIDHeader)) < 26 {
		t.Errorf("stored %v", stored)
	}
}

func setCluster(t *testing.T, node int, addresses []string) {
	var routes []string
	for _, address := range addresses {
		routes = append(routes, `"nats://route:secretOfRoutes@`+address+`"`)
	}
	t.Setenv("NATS_SERVER_NAME", fmt.Sprint("nats-", node+1))
	t.Setenv("NATS_CLUSTER_LISTEN", `"`+addresses[node]+`"`)
	t.Setenv("NATS_ROUTE_PASSWORD", "secretOfRoutes")
	t.Setenv("NATS_ROUTES", "["+strings.Join(routes, ", ")+"]")
}

func TestTheClusterKeepsTelemetryThroughTheLossOfItsLeader(t *testing.T) {
	setPasswords(t)
	var addresses, urls []string
	var reserved []net.Listener
	for range 3 {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		testkit.Check(t, err)
		reserved, addresses = append(reserved, l), append(addresses, l.Addr().String())
	}
	nodes := map[string]*broker.Server{}
	for i := range addresses {
		setCluster(t, i, addresses)
		testkit.Check(t, reserved[i].Close())
		s, _ := brokertest.StartWith(t, broker.ServerOptions{ConfigFile: "cluster.conf", MQTTListen: "127.0.0.1:0"})
		nodes[fmt.Sprint("nats-", i+1)], urls = s, append(urls, s.URL())
	}
	_, service := login(t, strings.Join(urls, ","), "cellspan")
	answered(t, func(ctx context.Context) error { return ingest.Setup(ctx, service, ingest.Layout{}) })
	info := func() (info *jetstream.StreamInfo) {
		answered(t, func(ctx context.Context) error {
			stream, err := service.Stream(ctx, schemas.StreamTelemetry)
			if err != nil {
				return err
			}
			if info = stream.CachedInfo(); nodes[info.Cluster.Leader] == nil {
				return errors.New("no leader")
			}
			return nil
		})
		return info
	}

	nc, _ := login(t, strings.Join(urls, ","), "gateway-default")
	client, err := gateway.New(nc, "default", gateway.Options{AckWait: time.Second})
	testkit.Check(t, err)
	send := func(micro int64) {
		testkit.Check(t, client.Send(t.Context(), "a", schemas.Message{Samples: []schemas.Sample{{UnixMicro: micro}}}))
		answered(t, client.Flush)
	}
	send(1)
	leader := info().Cluster.Leader
	nodes[leader].Stop()
	delete(nodes, leader)
	send(2)
	testkit.Check(t, client.Close(t.Context()))
	if after := info(); after.Config.Replicas != 3 || after.State.Msgs != 2 {
		t.Errorf("%d messages on %d replicas", after.State.Msgs, after.Config.Replicas)
	}
}

func TestAGatewayOfTheWrongFleetIsToldSo(t *testing.T) {
	s, _ := start(t)
	nc, _ := login(t, s.URL(), "gateway-default")
	client, err := gateway.New(nc, "simulated", gateway.Options{AckWait: 50 * time.Millisecond})
	testkit.Check(t, err)
	testkit.Check(t, client.Send(t.Context(), "a", schemas.Message{Samples: []schemas.Sample{{VoltageV: 3}}}))
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	testkit.Eventually(t, func() error {
		if err := client.Flush(ended); !errors.Is(err, delivery.ErrDenied) {
			return errors.Join(errors.New("not denied"), err)
		}
		return nil
	})
	if client.Close(ended) == nil {
		t.Error("Close gave a sample up without a word")
	}
}
