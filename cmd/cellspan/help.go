package main

import (
	"fmt"

	"github.com/alecthomas/kong"
)

func init() {
	register[helpCmd]("help", "About", "Show the commands, or the flags of one.")
	register[versionCmd]("version", "About", "Print the version and the commit.")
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
