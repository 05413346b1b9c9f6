package chdb_test

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/demo/chdb"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/chdbtest"
)

func query(t *testing.T, s *chdb.Server, sql string) string {
	t.Helper()
	reply, err := http.Post(s.HTTPURL(), "text/plain", strings.NewReader(sql))
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	if err != nil || reply.StatusCode != http.StatusOK {
		t.Fatalf("%s: %s %v", sql, body, err)
	}
	return strings.TrimSpace(string(body))
}

func TestRowsSurviveAKillAndTheServerComesBackOnItsPorts(t *testing.T) {
	first := chdbtest.Start(t)
	query(t, first, "CREATE DATABASE kept")
	query(t, first, "CREATE TABLE kept.numbers (n UInt8) ENGINE = MergeTree ORDER BY n")
	query(t, first, "INSERT INTO kept.numbers VALUES (20), (22)")
	if _, err := chdb.Start(t.Context(), first.Options()); err == nil {
		t.Fatal("a second server started on ports that are taken")
	}
	first.Kill()

	second := chdbtest.StartWith(t, first.Options())
	if sum := query(t, second, "SELECT sum(n) FROM kept.numbers"); sum != "42" || second.DSN() != first.DSN() {
		t.Errorf("after the restart %s has %s, want 42 at %s", second.DSN(), sum, first.DSN())
	}
	if err := second.Stop(); err != nil {
		t.Errorf("stop: %v", err)
	}
}

func TestTheServerEndsWhenItsParentIsKilled(t *testing.T) {
	if dir := os.Getenv("CHDB_TEST_PARENT_DIR"); dir != "" {
		server, err := chdb.Start(t.Context(), chdb.Options{Dir: dir}) // finds the launcher on PATH
		if err != nil {
			t.Fatal(err)
		}
		fmt.Println(strings.TrimPrefix(server.HTTPURL(), "http://")) // the engine's own port
		time.Sleep(time.Minute)
		return
	}
	parent := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	parent.Env = append(os.Environ(), "CHDB_TEST_PARENT_DIR="+t.TempDir(), "PATH="+filepath.Dir(chdbtest.Launcher(t)))
	stdout, err := parent.StdoutPipe()
	if err = errors.Join(err, parent.Start()); err != nil {
		t.Fatal(err)
	}
	line, _ := bufio.NewReader(stdout).ReadString('\n')
	listening := func() bool {
		conn, err := net.Dial("tcp", strings.TrimSpace(line))
		return err == nil && conn.Close() == nil
	}
	started := listening()
	_ = parent.Process.Kill()
	_ = parent.Wait()
	if !started {
		t.Fatalf("the parent's server does not listen: %s", line)
	}
	for deadline := time.Now().Add(time.Minute); listening(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("the server outlived its parent")
		}
	}
}

func TestTheServerOutlastsClientsThatVanish(t *testing.T) {
	server := chdbtest.Start(t)
	const hello = "\x00\x01c\x01\x01\xbc\xa9\x03\x00\x07default\x00"
	for _, sent := range []string{hello[:4], hello, hello + "\x00", hello + "\x00\x04"} {
		conn, err := net.Dial("tcp", server.Addr())
		if err != nil {
			t.Fatal(err)
		}
		_, err = io.WriteString(conn, sent)
		time.Sleep(100 * time.Millisecond)
		if err = errors.Join(err, conn.(*net.TCPConn).SetLinger(0), conn.Close()); err != nil { // a reset, as after kill -9
			t.Fatal(err)
		}
	}
	time.Sleep(500 * time.Millisecond)
	if answer := query(t, server, "SELECT 42"); answer != "42" {
		t.Errorf("got %q", answer)
	}
}

func TestAFileThatIsNotTheEngineIsNamed(t *testing.T) {
	launcher := chdbtest.Launcher(t)
	t.Setenv(chdb.LibraryVariable, "server_test.go")
	_, err := chdb.Start(t.Context(), chdb.Options{Dir: t.TempDir(), Launcher: launcher})
	if err == nil || !strings.Contains(err.Error(), "server_test.go") {
		t.Errorf("got %v, want an error that names the file", err)
	}
}

func TestAMissingLauncherSaysHowToInstallIt(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	_, err := chdb.Start(t.Context(), chdb.Options{Dir: t.TempDir()})
	if !errors.Is(err, chdb.ErrUnavailable) || !strings.Contains(err.Error(), "go install") {
		t.Errorf("got %v", err)
	}
}

func TestCellspanItselfLoadsNoLibrary(t *testing.T) {
	imports, err := exec.Command("go", "list", "-deps", ".", "../../../cmd/cellspan").Output()
	if err != nil || !strings.Contains(string(imports), "cmd/cellspan") {
		t.Fatalf("go list: %v", err)
	}
	if strings.Contains(string(imports), "purego") {
		t.Error("cellspan imports purego, and so is no longer static")
	}
}

func TestAServerThatIsKeptRunningComesBackAfterAKill(t *testing.T) {
	s := chdbtest.Start(t)
	query(t, s, "CREATE DATABASE kept")
	reports := make(chan error, 100)
	stop := s.KeepRunning(func(err error) { reports <- err })
	defer stop()
	s.Kill()
	if err := <-reports; !strings.Contains(err.Error(), "killed") {
		t.Errorf("the end is reported as %v", err)
	}
	dial := func() error {
		conn, err := net.Dial("tcp", s.Addr())
		if err == nil {
			err = conn.Close()
		}
		return err
	}
	testkit.Eventually(t, dial)
	if got := query(t, s, "EXISTS DATABASE kept"); got != "1" {
		t.Errorf("the database exists: %s", got)
	}
	if stop(); dial() == nil {
		t.Error("it still runs")
	}
}
