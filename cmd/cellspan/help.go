package main

import (
	"fmt"

	"github.com/alecthomas/kong"
)

func init() {
	register[helpCmd]("help", "Show the commands, or the flags of one.")
	register[versionCmd]("version", "Print the version and the commit.")
}

// helpGroups orders the commands by when someone with a fleet first needs them.
var helpGroups = []struct {
	title    string
	commands []string
}{
	{"Start here", []string{"demo", "forecast", "serve", "register", "replay", "status"}},
	{"Decisions", []string{"plan", "compare", "certificate", "protocols"}},
	{"Files", []string{"sessions", "cycles", "features", "predict"}},
	{"Telemetry", []string{"map", "rejected", "forward", "simulate"}},
	{"Models", []string{"train", "evaluate", "retrain", "publish", "rollback", "unpublish", "model", "explain", "report", "paper"}},
	{"Operations", []string{"outcomes", "withdraw", "retire", "reset", "delete", "retention", "reshard", "health"}},
	{"About", []string{"help", "version", "completion"}},
}

type helpCmd struct {
	Command []string `arg:"" optional:"" help:"The command to explain."`
}

func (c *helpCmd) Run(parsed *kong.Context) error {
	about, err := kong.Trace(parsed.Kong, c.Command)
	if err == nil {
		err = about.Error
	}
	if err != nil {
		return fmt.Errorf("%w (see cellspan help)", err)
	}
	return about.PrintUsage(false)
}
