//go:build unix

package e2e_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/chdbtest"
	"github.com/cellspan/cellspan/internal/testkit/harness"
)

// fenced finds a block of commands, and the block of what they print if one follows at once.
var fenced = regexp.MustCompile("(?ms)^```sh\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?")

// shapeOf drops what may differ from run to run: figures, and the width of columns.
func shapeOf(text string) string {
	return strings.Join(strings.Fields(regexp.MustCompile(`[0-9][0-9.,:-]*`).ReplaceAllString(text, "N")), " ")
}

// Each page's commands are run in an empty folder, on ports of the test's own. A block whose output is shown is
// run again until that has the shape shown, as a reader would look again a moment later.
func TestTheWalkThroughsWorkAsWritten(t *testing.T) {
	t.Parallel()
	pages := testkit.Must(filepath.Glob("../../docs/getting-started/*.md"))
	if len(pages) != 3 {
		t.Fatalf("found %v", pages)
	}
	for _, page := range pages {
		t.Run(filepath.Base(page), func(t *testing.T) {
			t.Parallel()
			dir, programs := t.TempDir(), t.TempDir()
			natsAddr, httpAddr, sqlAddr := harness.FreeAddr(t), harness.FreeAddr(t), harness.FreeAddr(t)
			_, sqlPort, _ := strings.Cut(sqlAddr, ":")
			_, hookPort, _ := strings.Cut(harness.FreeAddr(t), ":")
			// A variable that names a NATS server would keep serve from embedding one.
			wrapper := fmt.Sprintf("#!/bin/sh\n[ \"$1\" = serve ] || export CELLSPAN_NATS=nats://%s\nexec %s \"$@\"\n", natsAddr, binary(t))
			testkit.Check(t, os.WriteFile(filepath.Join(programs, "cellspan"), []byte(wrapper), 0o700))
			env := []string{
				"PATH=" + programs + ":" + filepath.Dir(chdbtest.Launcher(t)) + ":" + os.Getenv("PATH"),
				"CELLSPAN_NATS_LISTEN=" + natsAddr, "CELLSPAN_HTTP_LISTEN=" + httpAddr, "CELLSPAN_URL=http://" + httpAddr, "CELLSPAN_CLICKHOUSE_HTTP_PORT=" + sqlPort,
			}
			text := strings.NewReplacer("127.0.0.1:4222", natsAddr, "127.0.0.1:8080", httpAddr, "127.0.0.1:8123", sqlAddr, "9099", hookPort).Replace(string(testkit.Must(os.ReadFile(page))))
			shown := 0
			for _, block := range fenced.FindAllStringSubmatch(text, -1) {
				commands, printed := block[1], block[2]
				if command, _, stays := strings.Cut(commands, "# leave this running"); stays {
					process := harness.Run(t, env, "bash", "-c", "cd "+dir+" && exec "+command)
					if strings.HasPrefix(command, "cellspan serve") {
						(&harness.Worker{Process: process, HTTP: "http://" + httpAddr}).AwaitReady()
					}
					continue
				}
				try := func() error {
					cmd := exec.CommandContext(t.Context(), "bash", "-euo", "pipefail", "-c", commands)
					cmd.Dir, cmd.Env = dir, append(os.Environ(), env...)
					out, err := cmd.CombinedOutput()
					for _, part := range strings.FieldsFunc(printed, func(r rune) bool { return r == '\n' || r == '…' }) {
						if err == nil && !strings.Contains(shapeOf(string(out)), shapeOf(part)) {
							err = fmt.Errorf("nothing like %q", part)
						}
					}
					if err != nil {
						return fmt.Errorf("%s%w:\n%s", commands, err, out)
					}
					return nil
				}
				if printed == "" {
					testkit.Check(t, try())
					continue
				}
				shown++
				testkit.Eventually(t, try)
			}
			if shown == 0 {
				t.Error("the page shows no output")
			}
		})
	}
}
