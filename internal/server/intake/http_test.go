package intake

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"reflect"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/text/encoding/unicode"

	"github.com/cellspan/cellspan/internal/files/table"
	"github.com/cellspan/cellspan/internal/server/api"
	"github.com/cellspan/cellspan/internal/server/broker"
	"github.com/cellspan/cellspan/internal/server/config"
	"github.com/cellspan/cellspan/internal/server/mapping"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/internal/testkit/telemetrytest"
	"github.com/cellspan/cellspan/schemas"
)

// rig is the routes over a real NATS server with no worker. Fleet vans has the token "secret".
type rig struct {
	t       *testing.T
	nats    *broker.Server
	js      jetstream.JetStream
	handler *Handler
	url     string
	vans    atomic.Pointer[config.Intake]
}

func newRig(t *testing.T, adjust ...func(*Handler)) *rig {
	r := &rig{t: t}
	r.nats, r.js = telemetrytest.Start(t, broker.ServerOptions{})
	r.vans.Store(&config.Intake{WriteToken: "secret"})
	r.handler = testkit.Must(NewHandler(r.js, r.settings))
	for _, f := range adjust {
		f(r.handler)
	}
	mux := http.NewServeMux()
	for _, path := range api.TelemetryRoutes {
		mux.Handle("POST "+path, r.handler)
	}
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	r.url = server.URL
	return r
}

func (r *rig) settings() config.Config {
	return config.Config{Fleets: map[string]config.Fleet{"vans": {Intake: *r.vans.Load()}, "buses": {Intake: config.Intake{WriteToken: "other"}}, "lab": {}}}
}

func (r *rig) setMapping(program string, subjects ...string) {
	r.vans.Store(&config.Intake{WriteToken: "secret", Mapping: testkit.Must(mapping.Load(program, r.t.TempDir())), Subjects: subjects})
}

func (r *rig) feed() *Feed {
	f := testkit.Must(NewFeed(r.js, r.settings, slog.New(slog.DiscardHandler)))
	testkit.Check(r.t, f.Setup(r.t.Context()))
	return f
}

// post checks the answer's status, and that its text has a part. header is names and values in turn.
func (r *rig) post(path, body string, status int, part string, header ...string) http.Header {
	r.t.Helper()
	request := testkit.Must(http.NewRequestWithContext(r.t.Context(), http.MethodPost, r.url+"/api/v1/fleets/"+path, strings.NewReader(body)))
	request.Header.Set("Authorization", "Bearer secret")
	for i := 0; i < len(header); i += 2 {
		request.Header.Set(header[i], header[i+1])
	}
	response, err := http.DefaultClient.Do(request)
	testkit.Check(r.t, err)
	defer response.Body.Close()
	text := string(testkit.Must(io.ReadAll(response.Body)))
	var problem api.Problem
	if testkit.Check(r.t, json.Unmarshal([]byte(text), &problem)); response.StatusCode != status || !strings.Contains(text+problem.Error, part) {
		r.t.Errorf("%s with %.120q gives %d %s, want %d and %q", path, body, response.StatusCode, text, status, part)
	}
	return response.Header
}

func (r *rig) stored() map[string][]telemetrytest.Stored { return telemetrytest.Read(r.t, r.js) }

func packed(text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return b.String()
}

const sample = `{"time": 1700000000, "current_a": 61.5, "soc_percent": 47}`

func TestACellsRouteStoresWhatItsSubjectTakesAsItIs(t *testing.T) {
	r := newRig(t)
	var m schemas.Message
	testkit.Check(t, schemas.Decode([]byte(sample), &m))
	arrow := string(testkit.Must(schemas.AppendArrow(nil, m)))
	const parent = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"
	bodies := []string{sample, "\ufeff [" + sample + "]", `{"time": 1, "current_a": NaN, "voltage_v": 3}`, arrow, `{"digest": 1, "cycle": 3}`}
	for _, body := range bodies {
		r.post("vans/cells/a%2F%C3%A9/telemetry", body, 200, `"messages":1`, "traceparent", parent)
		r.post("vans/cells/packed/telemetry", packed(body), 200, "", "Content-Encoding", "gzip")
	}
	for i, body := range bodies {
		plain, unpacked := r.stored()["vans.a/é"][i], r.stored()["vans.packed"][i]
		if string(plain.Payload) != body || string(unpacked.Payload) != body || plain.Header.Get("traceparent") != parent {
			t.Errorf("%.60q is stored as %v and %v", body, plain, unpacked)
		}
	}
}

func TestAFleetsRowsReachTheirCellsHoweverTheyAreWritten(t *testing.T) {
	const table = "cell_id,time,current_a,soc_percent\n007,2024-03-01T12:00:00Z,61.5,47\nbüs,2024-03-01T12:00:00Z,-3,\n007,2024-03-13T12:00:10Z,61.25,48\n"
	objects := []string{
		`{"cell_id": "007", "time": 1709294400, "current_a": 61.5, "soc_percent": 47, "own": {"cell_id": "x", "text": "}\"]"}}`,
		`{"note": "cell_id", "time": "2024-03-01T13:00:00+01:00", "current_a": -3, "soc_percent": NaN, "cell_id" : "b\u00fcs"}`,
		`{"cell_id": "007", "time": 1710331210, "current_a": 61.25, "soc_percent": 48}`,
	}
	var want string
	for i, body := range []string{
		"[" + strings.Join(objects, ",\n") + "]", strings.Join(objects, "\r\n"), table, packed(table), "\ufeff" + strings.ReplaceAll(table, "\n", "\r\n"),
		testkit.Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(table, ",", "\t"))),
		"Depot export\n\nCell ID;Time;Current (A);SOC_percent;Driver\n007;01/03/2024 12:00:00;61,5;47;Jo\nb\xfcs;01/03/2024 12:00:00;-3;n/a;\n007;13/03/2024 12:00:10;61,25;48;\"a;b\"\n",
	} {
		r := newRig(t)
		r.post("vans/telemetry", body, 200, `"messages":2`)
		stored := r.stored()
		got := fmt.Sprint(stored["vans.007"][0].Message, stored["vans.büs"][0].Message)
		if i == 0 {
			want = got
		}
		if got != want || len(stored["vans.007"][0].Samples) != 2 {
			t.Errorf("%q gives\n%s, want\n%s", body, got, want)
		}
	}
}

func TestATablesColumnsPassThroughAndSayWhichKindOfObjectItHolds(t *testing.T) {
	for text, want := range map[string]string{
		"start_time,end_time,energy_kwh,metered,soc_start_percent,soc_end_percent\n2024-03-01 12:00,1709298000,28.4,AC,20,80": `{"session":1,"start_time":1709294400,"end_time":1709298000,"energy_kwh":28.4,"metered":"ac","soc_start_percent":20,"soc_end_percent":80}`,
		"date,soh,source\n2024-03-01,0.913,bms":                                           `{"reading":1,"time":1709251200,"soh":0.913,"source":"bms"}`,
		"time,soh,current_a\n5,0.9,2":                                                     `{"time":5,"soh":0.9,"current_a":2}`,
		"time,protocol,cycle_end,cell_voltages_v,new_field\n5,4,TRUE,\"[3.1,null]\",\"\"": `{"time":5,"protocol":"4","cycle_end":true,"cell_voltages_v":[3.1,null]}`,
	} {
		b, err := readCSV([]byte(text), "van", new(table.Dates))
		testkit.Check(t, err)
		var got, wanted map[string]any
		testkit.Check(t, json.Unmarshal(b.messages[0].Payload, &got))
		if testkit.Check(t, json.Unmarshal([]byte(want), &wanted)); !reflect.DeepEqual(got, wanted) {
			t.Errorf("%q gives %s, want %s", text, b.messages[0].Payload, want)
		}
	}
}

// The sessions are derived from South China University of Technology's logs, and the readings are the Tesla Battery Survey's.
func TestADataSetFoldersTablesArePostedAsTheyAre(t *testing.T) {
	r, rows := newRig(t), 0
	for _, path := range []string{"sessions/vehicles/sessions.csv", "fleets/tesla/readings.csv"} {
		text := string(testkit.Must(os.ReadFile(realdata.Path(t, path))))
		r.post("vans/telemetry", text, 200, "")
		rows += strings.Count(text, "\n") - 1
	}
	for cell, messages := range r.stored() {
		if strings.HasPrefix(cell, "vans.vehicle") {
			rows -= len(messages[0].Sessions)
		} else {
			rows -= len(messages[0].Readings)
		}
	}
	if rows != 0 {
		t.Errorf("%d rows are missing", rows)
	}
}

func TestALargeTableIsCutIntoMessagesInOrder(t *testing.T) {
	const rows, cells = 90_000, 300
	var table strings.Builder
	table.WriteString("cell_id,time,current_a\n")
	for i := range rows {
		fmt.Fprintf(&table, "%d,%d,1\n", max(0, i%(10*cells)-9*cells), i)
	}
	r := newRig(t)
	r.post("vans/telemetry", table.String(), 200, "")
	stored, total := r.stored(), 0
	for cell, messages := range stored {
		samples := telemetrytest.Samples(messages)
		for i := 1; i < len(samples); i++ {
			if samples[i].UnixMicro <= samples[i-1].UnixMicro {
				t.Fatalf("sample %d of %s is out of order", i, cell)
			}
		}
		total += len(samples)
	}
	if total != rows || len(stored) != cells || len(stored["vans.0"]) < 2 {
		t.Errorf("%d samples of %d cells are stored, those of the first in %d messages", total, len(stored), len(stored["vans.0"]))
	}
}

func TestARefusedRequestNamesItsCauseAndStoresNothing(t *testing.T) {
	r := newRig(t)
	const good = `{"cell_id": "a", "time": 1, "current_a": 1}` + "\n"
	var manyCells strings.Builder
	for i := range maxCells + 1 {
		fmt.Fprintf(&manyCells, `{"cell_id": %d, "time": 1, "current_a": 1}`, i)
	}
	for _, c := range []struct {
		path, body string
		status     int
		part       string
	}{
		{"buses/telemetry", good, 401, "write token"},
		{"lab/telemetry", good, 403, "write_token_file"},
		{"unknown/cells/a/telemetry", good, 403, "write_token_file"},
		{"vans/cells/a.b/telemetry", sample, 400, "holds a dot"},
		{"vans/cells/%3E/telemetry", sample, 400, "wildcard"},
		{"vans/cells/a/telemetry", "", 400, "no telemetry"},
		{"vans/cells/a/telemetry", `{"time": 1, "current_ma": 1}`, 400, `did you mean "current_a"`},
		{"vans/cells/a/telemetry", "cell_id,time,current_a\nb,1,1", 400, `line 2 is of cell "b"`},
		{"vans/cells/a/telemetry", "hello", 400, "JSON, Arrow, or CSV"},
		{"vans/cells/a/telemetry", sample + strings.Repeat(" ", schemas.MaxMessageBytes), 413, "limit is 1048576"},
		{"vans/telemetry", "[]", 400, "no telemetry"},
		{"vans/telemetry", good + sample, 400, "object 2 has no cell_id"},
		{"vans/telemetry", good + `{"cell_id": "*"}`, 400, "object 2: cell_id"},
		{"vans/telemetry", good + `{"cell_id": 1.5}`, 400, "text or a whole number"},
		{"vans/telemetry", good + good + `{"cell_id": "b", "time": 1, "current_a": "x"}`, 400, "object 3 (cell b): current_a is the text"},
		{"vans/telemetry", good + `{"cell_id": "a", "time": 1 "current_a": 1}`, 400, "object 2 (cell a): the JSON has"},
		{"vans/telemetry", "[" + good, 400, "cut short"},
		{"vans/telemetry", "cell_id,time,current_a\na,1,1\n\nb,1,1\na,soon,1", 400, `line 5 (cell a): time is the text "soon"`},
		{"vans/telemetry", "cell_id,date,soh,odometer_km\na,2024-03-01,0.9,5\na,2024-03-02,about 0.9,5", 400, `line 3: soh is the text`},
		{"vans/telemetry", "cell_id,date,soh\na,2024-03-01,0.9\na,2024-03-02,high", 400, "line 3: soh is the text"},
		{"vans/telemetry", "cell_id,date,soh\na,45352,0.9", 400, "line 2: its time is before 1973"},
		{"vans/telemetry", "time,current_a\n1,1", 400, "a column of cell_id"},
		{"vans/telemetry", "cell_id,time,current_a", 400, "--data-binary"},
		{"vans/telemetry", "cell_id,time,current_a\na,01/03/2024,1", 400, "day or the month first"},
		{"vans/telemetry", "\xff\xff\xff\xff", 400, "one cell's"},
		{"vans/telemetry", packed(good)[:30], 400, "gzip"},
		{"vans/telemetry", packed(packed(good)), 400, "not plain text"},
		{"vans/telemetry?mapping=tesla", good, 400, "give off"},
		{"vans/telemetry", packed(good + strings.Repeat(" ", maxBodyBytes)), 413, "16 MiB"},
		{"vans/telemetry", manyCells.String(), 413, "10000 cells"},
		{"vans/telemetry", "cell_id,time," + strings.Repeat("x", 5000) + strings.Repeat("\na,1,1", 1000), 413, "times its size"},
	} {
		r.post(c.path, c.body, c.status, c.part)
	}
	r.post("vans/telemetry", good, 401, "write token", "Authorization", "")
	r.post("vans/telemetry", good, 415, "gzip", "Content-Encoding", "br")
	if stored := r.stored(); len(stored) > 0 {
		t.Errorf("stored %v", stored)
	}
}

// begin sends a request's header and the start of its body.
func (r *rig) begin(token string, length int, start string) net.Conn {
	conn := testkit.Must(net.Dial("tcp", strings.TrimPrefix(r.url, "http://")))
	r.t.Cleanup(func() { _ = conn.Close() })
	testkit.Must(fmt.Fprintf(conn, "POST /api/v1/fleets/vans/telemetry HTTP/1.1\r\nHost: test\r\nAuthorization: Bearer %s\r\nContent-Length: %d\r\n\r\n%s", token, length, start))
	return conn
}

func (r *rig) awaitStatus(conn net.Conn, want int) {
	r.t.Helper()
	testkit.Check(r.t, conn.SetReadDeadline(time.Now().Add(testkit.Patience)))
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	testkit.Check(r.t, err)
	if _ = response.Body.Close(); response.StatusCode != want {
		r.t.Errorf("the status is %d, want %d", response.StatusCode, want)
	}
}

func TestARefusalDoesNotWaitForASlowBody(t *testing.T) {
	r := newRig(t, func(h *Handler) { h.pause = 300 * time.Millisecond })
	r.awaitStatus(r.begin("wrong", 1000, "{"), 401)
	r.awaitStatus(r.begin("secret", maxBodyBytes+1, "{"), 413)
	r.awaitStatus(r.begin("secret", 1<<20, strings.Repeat(" ", 1<<19)), 408)
	trickle := r.begin("secret", 1<<20, "")
	go func() {
		for err := error(nil); err == nil; _, err = trickle.Write([]byte(" ")) {
			time.Sleep(20 * time.Millisecond)
		}
	}()
	r.awaitStatus(trickle, 408)
}

func TestASenderIsToldToRetryUnlessNATSHasStoredItsData(t *testing.T) {
	r := newRig(t)
	retry := func(status int, part string) {
		t.Helper()
		if r.post("vans/cells/a/telemetry", sample, status, part).Get("Retry-After") == "" {
			t.Errorf("%d has no Retry-After", status)
		}
	}
	r.post("vans/cells/a/telemetry", sample, 200, "")
	used, _ := r.handler.memory.Load("vans")
	if held := used.(*atomic.Int64).Swap(fleetBytes); held != 0 {
		t.Errorf("a finished request holds %d bytes", held)
	}
	retry(429, "fewer at once")
	r.post("buses/cells/a/telemetry", sample, 200, "", "Authorization", "Bearer other")
	used.(*atomic.Int64).Store(0)

	r.limitBacklog(2)
	retry(503, "maximum messages")
	testkit.Check(t, r.js.DeleteStream(t.Context(), schemas.StreamTelemetry))
	retry(503, "send it again")
	r.js.Conn().Close()
	retry(503, "is down")
}

func (r *rig) limitBacklog(messages int64) {
	c := testkit.Must(r.js.Stream(r.t.Context(), schemas.StreamTelemetry)).CachedInfo().Config
	c.MaxMsgs = messages
	testkit.Must(r.js.UpdateStream(r.t.Context(), c))
}

func FuzzObjectsAreSplitAsEncodingJSONSplitsThem(f *testing.F) {
	f.Add(`[{"cell_id":"a\"}","x":[{"cell_id":"b"}]}, {"y":"cell_id","cell_id":12}]`)
	f.Fuzz(func(t *testing.T, text string) {
		var got []string
		err := eachObject([]byte(text), func(cell string, object []byte, _ int) error {
			var fields map[string]any
			if json.Unmarshal(object, &fields) == nil && cell != "" {
				if id, isText := fields["cell_id"].(string); isText && id != cell && !bytes.Contains(object, []byte(`\u`)) {
					t.Errorf("%s has the id %q", object, cell)
				}
			}
			got = append(got, string(object))
			return nil
		})
		var want []json.RawMessage
		if err == nil && json.Unmarshal([]byte(text), &want) == nil && fmt.Sprintf("%s", got) != fmt.Sprintf("%s", want) {
			t.Errorf("got %s, want %s", got, want)
		}
	})
}

func FuzzAnyBodyGivesValidMessagesOrAnError(f *testing.F) {
	f.Add("cell_id,time,current_a,protocol,cell_voltages_v\na,2024-03-01,1,\"x\"\"\",[3]\n")
	f.Add(`{"cell_id": "a", "time": 1, "current_a": NaN}`)
	f.Fuzz(func(t *testing.T, body string) {
		messages, err := decode([]byte(body), "")
		if err == nil && len(messages) == 0 {
			t.Error("nothing is stored, and there is no error")
		}
		for _, m := range messages {
			testkit.Check(t, schemas.ValidateID(m.Cell))
			testkit.Check(t, schemas.Decode(m.Payload, new(schemas.Message)))
		}
	})
}
