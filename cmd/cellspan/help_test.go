package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
)

func printed(t *testing.T, args ...string) string {
	t.Helper()
	var out strings.Builder
	testkit.Check(t, run(t.Context(), args, console{out: &out, err: &out}))
	return out.String()
}

func TestHelpListsTheCommandsOrTheFlagsOfOne(t *testing.T) {
	if all := printed(t, "help"); !strings.Contains(all, "Operations") || strings.Contains(all, "--undo") {
		t.Errorf("help:\n%s", all)
	}
	if one := printed(t, "help", "retire"); !strings.Contains(one, "--undo") {
		t.Errorf("help retire:\n%s", one)
	}
	if err := run(t.Context(), []string{"help", "retirr"}, console{}); err == nil || !strings.Contains(err.Error(), "retire") {
		t.Errorf("help for a misspelt command: %v", err)
	}
}

func TestHelpListsEveryRegisteredCommandAndStartsWithTheDemo(t *testing.T) {
	all := printed(t, "help")
	for name := range commands {
		if !strings.Contains(all, "\n  "+name+" ") {
			t.Errorf("%s has no place in helpGroups", name)
		}
	}
	if _, rest, _ := strings.Cut(all, "Start here\n"); !strings.HasPrefix(rest, "  demo ") {
		t.Errorf("help:\n%s", all)
	}
}

func TestEveryKindOfBuildKnowsItsCommit(t *testing.T) {
	const hash = "0123456789abcdef0123456789abcdef01234567"
	unstamped := "$" + "Format"
	for kind, got := range map[string]string{
		"in a clone":     describeBuild(&debug.BuildInfo{Settings: []debug.BuildSetting{{Key: "vcs.revision", Value: hash}}}, unstamped),
		"as a module":    describeBuild(&debug.BuildInfo{Main: debug.Module{Version: "v0.0.0-20260102030405-" + hash[:12]}}, unstamped),
		"from a tarball": describeBuild(&debug.BuildInfo{}, hash),
	} {
		if !strings.Contains(got, "commit "+hash[:12]+",") {
			t.Errorf("%s: %s", kind, got)
		}
	}
}

func TestEachShellCompletesCommandsFlagsAndChoices(t *testing.T) {
	// Each script prints what is offered for the line in $LINE. zsh completes only at a terminal, so it gets one.
	for shell, script := range map[string]string{
		"bash": `source $SCRIPT; read -ra COMP_WORDS <<<"$LINE"; COMP_CWORD=$((${#COMP_WORDS[@]}-1)); _cellspan; echo "${COMPREPLY[@]}"`,
		"fish": `function cellspan; end; source $SCRIPT; complete -C $LINE`,
		"zsh": `zmodload zsh/zpty; zpty z zsh -f; zpty -w z "autoload compinit; compinit -uD; source $SCRIPT; cellspan() { echo \"ran\$((1+1)) \$* end\$((1+1))\" }"
			zpty -w z "$LINE"$'\t'; zpty -r z out '*end2*'; echo "${out##*ran2}"; zpty -d z`,
	} {
		t.Run(shell, func(t *testing.T) {
			if _, err := exec.LookPath(shell); err != nil {
				realdata.Missing(t, shell, err)
			}
			path := filepath.Join(t.TempDir(), "completion")
			testkit.Check(t, os.WriteFile(path, []byte(printed(t, "completion", shell)), 0o600))
			for line, want := range map[string]string{"cellspan withd": "withdraw", "cellspan retire --un": "--undo", "cellspan predict --format js": "json"} {
				cmd := exec.CommandContext(t.Context(), shell, "-c", script)
				cmd.Env = append(os.Environ(), "SCRIPT="+path, "LINE="+line, "HOME="+t.TempDir())
				if out, err := cmd.CombinedOutput(); err != nil || !strings.Contains(string(out), want) {
					t.Errorf("%q gives %q, %v", line, out, err)
				}
			}
		})
	}
}
