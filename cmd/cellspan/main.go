// Command cellspan estimates batteries' state of health and forecasts their end of life, from files or as a service.
package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strconv"
	"strings"
	"syscall"
	"unicode"

	"github.com/alecthomas/kong"

	"github.com/cellspan/cellspan/internal/terminal/progressbar"
)

// console is where a command writes: data to out, progress and warnings to err.
type console struct {
	in       io.Reader // nil if there is nobody to ask
	out, err io.Writer
}

func (c console) warnf(format string, args ...any) {
	_, _ = fmt.Fprintln(c.err, escapeControls(fmt.Sprintf(format, args...)))
}

// escapeControls keeps an id or a file's text from commanding the terminal. Line breaks and tabs pass.
func escapeControls(text string) string {
	var shown strings.Builder
	for _, r := range text {
		if (unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r)) && r != '\n' && r != '\t' {
			shown.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		} else {
			shown.WriteRune(r)
		}
	}
	return shown.String()
}

// commands holds what each command's file registers, by name. A command is a struct of flags with a method
// Run(context.Context, console) error, and has a place in helpGroups.
var commands = map[string]func(group string) kong.Option{}

func register[T any](name, help string) {
	commands[name] = func(group string) kong.Option { return kong.DynamicCommand(name, help, group, new(T)) }
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	unsetEmptyTwins()
	if err := run(ctx, os.Args[1:], console{in: os.Stdin, out: os.Stdout, err: progressbar.On(os.Stderr)}); err != nil {
		fmt.Fprintln(os.Stderr, "cellspan:", escapeControls(err.Error()))
		os.Exit(1)
	}
}

// unsetEmptyTwins makes an empty variable mean no setting, as it does in a compose file or a unit.
func unsetEmptyTwins() {
	for _, pair := range os.Environ() {
		if name, value, _ := strings.Cut(pair, "="); value == "" && strings.HasPrefix(name, "CELLSPAN_") {
			_ = os.Unsetenv(name)
		}
	}
}

func run(ctx context.Context, args []string, con console) error {
	options := []kong.Option{
		kong.Name("cellspan"),
		kong.Description("Estimates the state of health of battery packs and cells, and forecasts their end of life with 95% intervals."),
		kong.DefaultEnvars("CELLSPAN"),
		kong.Writers(con.out, con.err),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, NoExpandSubcommands: true}),
		kong.BindTo(ctx, (*context.Context)(nil)),
		kong.Bind(con),
	}
	for _, group := range helpGroups {
		for _, name := range group.commands {
			options = append(options, commands[name](group.title))
		}
	}
	parser, err := kong.New(&struct {
		Version versionFlag `env:"-" help:"Print the version."`
	}{}, options...)
	if err != nil {
		return err
	}
	if len(args) == 0 {
		args = []string{"--help"}
	}
	parsed, err := parser.Parse(args)
	if err != nil {
		return fmt.Errorf("%w (see cellspan --help)", err)
	}
	return parsed.Run()
}
