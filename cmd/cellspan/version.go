package main

import (
	"cmp"
	"fmt"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/alecthomas/kong"
	"golang.org/x/mod/module"
)

// commit is for builds that have no repository to look at. `git archive` fills it in, and an image's build
// sets it with -ldflags=-X=main.commit=…
var commit = "$Format:%H$"

type versionCmd struct{}

func (*versionCmd) Run(con console) error {
	_, err := fmt.Fprintln(con.out, version())
	return err
}

// versionFlag works the version out only when it is asked for.
type versionFlag bool

func (versionFlag) BeforeReset(app *kong.Kong) error {
	_, err := fmt.Fprintln(app.Stdout, version())
	app.Exit(0)
	return err
}

func version() string {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		info = &debug.BuildInfo{}
	}
	return describeBuild(info, commit)
}

// describeBuild takes the commit from the repository that was built in, the module's version, or the stamp.
func describeBuild(info *debug.BuildInfo, stamp string) string {
	const short = 12
	revision, modified := "", ""
	if !strings.HasPrefix(stamp, "$") {
		revision = stamp
	}
	if fromVersion, err := module.PseudoVersionRev(info.Main.Version); err == nil {
		revision = fromVersion
	}
	for _, setting := range info.Settings {
		switch {
		case setting.Key == "vcs.revision":
			revision = setting.Value
		case setting.Key == "vcs.modified" && setting.Value == "true":
			modified = " with changes"
		}
	}
	if revision == "" && info.Main.Sum == "" {
		revision = commitOfSource()
	}
	revision = cmp.Or(revision[:min(len(revision), short)], "not recorded")
	return fmt.Sprintf("cellspan %s, commit %s%s, %s", cmp.Or(info.Main.Version, "(devel)"), revision, modified, runtime.Version())
}

// commitOfSource serves `go run`, which records no commit. It asks git about the folder that was built, and
// so is right only until that folder moves on.
func commitOfSource() string {
	_, source, _, _ := runtime.Caller(0)
	if !filepath.IsAbs(source) {
		return ""
	}
	out, _ := exec.Command("git", "-C", filepath.Dir(source), "rev-parse", "HEAD").Output()
	return strings.TrimSpace(string(out))
}
