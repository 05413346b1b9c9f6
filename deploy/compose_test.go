//go:build unix

package deploy

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/compose-spec/compose-go/v2/cli"
	"github.com/compose-spec/compose-go/v2/types"

	"github.com/cellspan/cellspan/internal/demo/chdb"
	"github.com/cellspan/cellspan/internal/server/broker"
	"github.com/cellspan/cellspan/internal/server/config"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/brokertest"
	"github.com/cellspan/cellspan/internal/testkit/chdbtest"
	"github.com/cellspan/cellspan/internal/testkit/harness"
	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
)

func TestMain(m *testing.M) { harness.Main(m) }

// load reads the file as `make .env && docker compose --profile simulate up` would.
func load(t *testing.T) *types.Project {
	t.Helper()
	dir := t.TempDir()
	makefile, err := filepath.Abs("../make/deploy.mk")
	testkit.Check(t, err)
	testkit.Check(t, exec.Command("make", "-C", dir, "-f", makefile, ".env").Run())
	options, err := cli.NewProjectOptions([]string{"../docker-compose.yml"},
		cli.WithEnvFiles(filepath.Join(dir, ".env")), cli.WithDotEnv, cli.WithProfiles([]string{"simulate"}))
	testkit.Check(t, err)
	project, err := options.LoadProject(t.Context())
	testkit.Check(t, err)
	return project
}

func TestServicesArePinnedCheckedAndOnLoopback(t *testing.T) {
	project := load(t)
	if names := strings.Join(project.ServiceNames(), " "); names != "cellspan clickhouse grafana nats simulate" {
		t.Errorf("the services are %s", names)
	}
	for name, s := range project.Services {
		if s.Build == nil && !regexp.MustCompile(`:\d+\.\d+\.\d+`).MatchString(s.Image) {
			t.Errorf("%s: image %s is not pinned", name, s.Image)
		}
		if s.HealthCheck == nil && len(s.Profiles) == 0 {
			t.Errorf("%s has no health check", name)
		}
		for _, port := range s.Ports {
			if port.HostIP != "127.0.0.1" {
				t.Errorf("%s publishes port %d beyond loopback", name, port.Target)
			}
		}
		if s.Logging == nil || s.Logging.Options["max-size"] == "" {
			t.Errorf("%s has a log without bound", name)
		}
		keepsData := false
		for _, v := range s.Volumes {
			keepsData = keepsData || v.Type == types.VolumeTypeVolume
			if _, err := os.Stat(v.Source); v.Type == types.VolumeTypeBind && (err != nil || !v.ReadOnly) {
				t.Errorf("%s: %s must exist and be mounted read-only (%v)", name, v.Source, err)
			}
		}
		if s.Build == nil && !keepsData {
			t.Errorf("%s has no volume for its data", name)
		}
	}
}

func TestAReloadSeesAReplacedFileAndLeavesRestartsOn(t *testing.T) {
	s := load(t).Services["cellspan"]
	for _, v := range s.Volumes {
		if !testkit.Must(os.Stat(v.Source)).IsDir() {
			t.Errorf("%s is mounted alone, and would stay the old file", v.Source)
		}
	}
	if s.Restart != types.RestartPolicyAlways {
		t.Errorf("after a signal, the policy %s restarts nothing", s.Restart)
	}
}

func TestClickHouseTakesTheShippedBoundsOnItsLogs(t *testing.T) {
	// It overrides a main file, as in the image.
	dir := t.TempDir()
	main := filepath.Join(dir, "config.xml")
	testkit.Check(t, os.WriteFile(main, []byte("<clickhouse><query_log><table>query_log</table></query_log><text_log/><trace_log/><metric_log/></clickhouse>"), 0o600))
	testkit.Check(t, os.Mkdir(filepath.Join(dir, "config.d"), 0o700))
	testkit.Check(t, os.WriteFile(filepath.Join(dir, "config.d", "logs.xml"), testkit.Must(os.ReadFile("clickhouse/logs.xml")), 0o600))
	rig := sinktest.Rig{T: t, ClickHouse: chdbtest.StartWith(t, chdb.Options{ConfigFile: main})}
	created, err := http.Post(rig.ClickHouse.HTTPURL(), "", strings.NewReader("CREATE DATABASE cellspan"))
	testkit.Check(t, err)
	defer created.Body.Close()
	rig.Query("SYSTEM FLUSH LOGS")
	if got := rig.Query("SELECT name, engine_full LIKE '%TTL%' FROM system.tables WHERE database = 'system' AND engine LIKE '%MergeTree'"); got != "query_log\t1" {
		t.Errorf("its log tables are %q", got)
	}
}

func TestThereAreNoDefaultPasswords(t *testing.T) {
	options, err := cli.NewProjectOptions([]string{"../docker-compose.yml"})
	testkit.Check(t, err)
	if _, err := options.LoadProject(t.Context()); err == nil || !strings.Contains(err.Error(), "make .env") {
		t.Errorf("with no passwords: %v", err)
	}
}

func TestTheImageIsBareAndNotRootAndCanBuildThisModule(t *testing.T) {
	build := load(t).Services["cellspan"].Build
	dockerfile, err := os.ReadFile(filepath.Join(build.Context, build.Dockerfile))
	testkit.Check(t, err)
	module, err := os.ReadFile("../go.mod")
	testkit.Check(t, err)
	release := regexp.MustCompile(`\ngo (\d+\.\d+)`).FindSubmatch(module)[1]
	if !regexp.MustCompile(fmt.Sprintf(`(?s)golang:%s\.\d+.*CGO_ENABLED=0.*\nFROM scratch\n.*\nUSER [1-9]`, release)).Match(dockerfile) {
		t.Errorf("want a static build with Go %s, in an empty image, run by a user other than root:\n%s", release, dockerfile)
	}
}

func TestTheShippedThresholdsAreTheDefaults(t *testing.T) {
	c, err := config.Load("cellspan.yaml", config.Fleet{Profile: schemas.DefaultProfile()})
	if err != nil || c.Alerts != sink.DefaultThresholds() {
		t.Errorf("got %+v, %v", c.Alerts, err)
	}
}

// outside rewrites a container's words for this machine: mounted paths, and the given addresses.
func outside(s types.ServiceConfig, words []string, addresses ...string) (rewritten []string) {
	for _, v := range s.Volumes {
		addresses = append(addresses, v.Target, v.Source)
	}
	for _, word := range words {
		rewritten = append(rewritten, strings.NewReplacer(addresses...).Replace(word))
	}
	return rewritten
}

func environment(s types.ServiceConfig) []string { return s.Environment.ToMapping().Values() }

func TestSimulatedCellsReachGrafanasUserThroughTheShippedSettings(t *testing.T) {
	services, binary := load(t).Services, harness.Cellspan(t, "")
	for _, name := range []string{"nats", "clickhouse"} {
		for variable, value := range services[name].Environment {
			t.Setenv(variable, *value)
		}
	}
	nats, _ := brokertest.StartWith(t, broker.ServerOptions{ConfigFile: outside(services["nats"], services["nats"].Command)[2], MQTTListen: "127.0.0.1:0"})
	clickhouse, web := sinktest.ShippedClickHouse(t), harness.FreeAddr(t)
	addresses := []string{"nats://nats:4222", nats.URL(), "clickhouse:9000", clickhouse.Addr(), "0.0.0.0:8080", web, "127.0.0.1:8080", web}
	command := func(s types.ServiceConfig, args ...string) *exec.Cmd {
		cmd := exec.CommandContext(t.Context(), binary, outside(s, args, addresses...)...)
		cmd.Env = outside(s, environment(s), addresses...)
		return cmd
	}

	service, simulate := services["cellspan"], services["simulate"]
	serve := command(service, service.Command...)
	if !slices.Contains(serve.Env, "CELLSPAN_EXTERNAL_URL=http://"+web) {
		t.Errorf("alerts do not link to the published port: %v", *service.Environment["CELLSPAN_EXTERNAL_URL"])
	}
	worker := harness.Run(t, serve.Env, serve.Args...)
	testkit.Eventually(t, func() error { return command(service, service.HealthCheck.Test[2:]...).Run() })
	if output, err := command(simulate, append(simulate.Command, "--cells=2", "--pace=1ms")...).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}

	reader := sinktest.Rig{T: t, ClickHouse: clickhouse, User: url.UserPassword("grafana", *services["grafana"].Environment["CLICKHOUSE_GRAFANA_PASSWORD"])}
	testkit.Eventually(t, func() error {
		if got, err := reader.Try("SELECT fleet, required_life, ok + extrapolated FROM fleet_summary"); got != "simulated\t600\t2" {
			return fmt.Errorf("Grafana would see %q (%w)", got, err)
		}
		return nil
	})
	worker.Stop()
}
