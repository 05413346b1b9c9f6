//go:build unix

// Package harness builds cellspan and nats-server and runs them as real processes on loopback, for the
// fault tests and the benchmarks.
package harness

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/testkit"
)

var (
	building sync.Mutex
	binDir   string
	built    = map[string]string{}
)

// Main runs a package's tests, and removes the binaries that they built.
func Main(m *testing.M) {
	code := m.Run()
	if binDir != "" {
		_ = os.RemoveAll(binDir)
	}
	os.Exit(code)
}

// Cellspan returns the path of the command, built with the given tags.
func Cellspan(t testing.TB, tags string) string {
	return build(t, "cellspan"+tags, "github.com/cellspan/cellspan/cmd/cellspan", tags)
}

func build(t testing.TB, name, pkg, tags string) string {
	t.Helper()
	building.Lock()
	defer building.Unlock()
	if binDir == "" {
		var err error
		binDir, err = os.MkdirTemp("", "cellspan-bin")
		testkit.Check(t, err)
	}
	if built[name] == "" {
		path := filepath.Join(binDir, name)
		if out, err := exec.Command("go", "build", "-tags", tags, "-o", path, pkg).CombinedOutput(); err != nil {
			t.Fatalf("build %s: %v\n%s", pkg, err, out)
		}
		built[name] = path
	}
	return built[name]
}

var (
	portsMu  sync.Mutex
	lastPort = 10_000 + os.Getpid()%100*200
)

// FreeAddr returns a loopback address that nothing listens on. Its port is below those that the system
// hands out, so it is still free when a killed process starts again.
func FreeAddr(t testing.TB) string {
	t.Helper()
	portsMu.Lock()
	defer portsMu.Unlock()
	for lastPort++; lastPort < 32_000; lastPort++ {
		if l, err := net.Listen("tcp", "127.0.0.1:"+strconv.Itoa(lastPort)); err == nil {
			testkit.Check(t, l.Close())
			return l.Addr().String()
		}
	}
	t.Fatal("no free port")
	return ""
}

// Process is a program that can be stopped and started again. It is killed when the test ends.
type Process struct {
	t      testing.TB
	Args   []string
	Env    []string
	log    string
	cmd    *exec.Cmd
	exited chan struct{}
}

// Run starts a program.
func Run(t testing.TB, env []string, args ...string) *Process {
	t.Helper()
	p := &Process{t: t, Args: args, Env: env, log: filepath.Join(t.TempDir(), "log")}
	p.Start()
	t.Cleanup(func() {
		p.Kill()
		if log := p.Log(); t.Failed() {
			t.Logf("%s ended its log with:\n%s", strings.Join(p.Args, " "), log[max(0, len(log)-4000):])
		}
	})
	return p
}

// Start starts the program again after it has ended.
func (p *Process) Start() {
	p.t.Helper()
	log, err := os.OpenFile(p.log, os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	testkit.Check(p.t, err)
	defer func() { _ = log.Close() }()
	cmd, exited := exec.Command(p.Args[0], p.Args[1:]...), make(chan struct{})
	cmd.Env, cmd.Stdout, cmd.Stderr = append(os.Environ(), p.Env...), log, log
	testkit.Check(p.t, cmd.Start())
	p.cmd, p.exited = cmd, exited
	go func() {
		_ = cmd.Wait() // Stop reads the outcome
		close(exited)
	}()
}

// Signal sends a signal, unless the program has ended.
func (p *Process) Signal(s syscall.Signal) { _ = p.cmd.Process.Signal(s) }

// Kill is kill -9.
func (p *Process) Kill() {
	p.Signal(syscall.SIGKILL)
	<-p.exited
}

// Stop sends SIGTERM, and fails the test unless the program ends cleanly.
func (p *Process) Stop() {
	p.t.Helper()
	p.Signal(syscall.SIGTERM)
	p.Wait()
	if !p.cmd.ProcessState.Success() {
		p.t.Fatalf("%s did not stop cleanly: %v", p.Args[0], p.cmd.ProcessState)
	}
}

// Wait waits for the program to end.
func (p *Process) Wait() {
	p.t.Helper()
	select {
	case <-p.exited:
	case <-time.After(testkit.Patience):
		p.t.Fatalf("%s did not end", p.Args[0])
	}
}

// Log returns all that the program has printed.
func (p *Process) Log() string {
	log, _ := os.ReadFile(p.log)
	return string(log)
}

// CPU returns the processor time that the program has used, in user and system code together. It needs Linux.
func (p *Process) CPU() time.Duration {
	p.t.Helper()
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", p.cmd.Process.Pid))
	if err != nil {
		p.t.Skipf("needs /proc: %v", err)
	}
	const utime, stime, tick = 11, 12, 10 * time.Millisecond
	fields := strings.Fields(string(stat[strings.LastIndexByte(string(stat), ')')+1:]))
	return time.Duration(testkit.Must(strconv.Atoi(fields[utime]))+testkit.Must(strconv.Atoi(fields[stime]))) * tick
}

// Memory returns a figure of /proc/PID/status in bytes, such as VmRSS, or VmHWM for the peak. It needs Linux.
func (p *Process) Memory(figure string) float64 {
	p.t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid))
	if err != nil {
		p.t.Skipf("needs /proc: %v", err)
	}
	_, rest, _ := strings.Cut(string(status), figure+":")
	var kilobytes float64
	_, err = fmt.Sscan(rest, &kilobytes)
	testkit.Check(p.t, err)
	return kilobytes * 1024
}
