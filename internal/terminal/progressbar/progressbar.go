// Package progressbar draws the steps of long work as a bar, where there is a terminal to draw on.
package progressbar

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/cellspan/cellspan/internal/base/steps"
)

// On returns f as a steps.Display if it is a terminal, and as it is if not.
func On(f *os.File) io.Writer {
	if term.IsTerminal(int(f.Fd())) {
		return terminal{f}
	}
	return f
}

type terminal struct{ io.Writer }

func (t terminal) Begin(total int64, description string) steps.Counter {
	return bar{progressbar.NewOptions64(total,
		progressbar.OptionSetWriter(t),
		progressbar.OptionSetDescription(description),
		progressbar.OptionSetWidth(30),
		progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionOnCompletion(func() { _, _ = fmt.Fprintln(t) }),
	)}
}

type bar struct{ *progressbar.ProgressBar }

func (b bar) Add(n int64) { _ = b.Add64(n) }

func (b bar) Stop() {
	if !b.IsFinished() {
		_ = b.Exit()
	}
}
