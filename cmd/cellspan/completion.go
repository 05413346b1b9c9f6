package main

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

func init() {
	register[completionCmd]("completion", "Print a script that completes commands and flags in a shell.")
}

type completionCmd struct {
	Shell string `arg:"" enum:"bash,zsh,fish" help:"bash, zsh or fish. Load it with: source <(cellspan completion bash), or in fish: cellspan completion fish | source"`
}

func (c *completionCmd) Run(con console, parsed *kong.Context) error {
	write := map[string]func(*strings.Builder, []*kong.Node){"bash": completeBash, "zsh": completeZsh, "fish": completeFish}[c.Shell]
	var script strings.Builder
	write(&script, slices.DeleteFunc(slices.Clone(parsed.Model.Children), func(n *kong.Node) bool { return n.Hidden }))
	_, err := io.WriteString(con.out, script.String())
	return err
}

func flagsOf(command *kong.Node) []*kong.Flag { return slices.Concat(command.AllFlags(true)...) }

// choices returns the words that a value may be, with spaces between them, or nothing if it is free.
func choices(v *kong.Value) string {
	if v.Enum == "" {
		return ""
	}
	return strings.Join(v.EnumSlice(), " ")
}

// argumentChoices is choices for a command's arguments.
func argumentChoices(command *kong.Node) string {
	var words []string
	if command.Name == "help" {
		for _, other := range command.Parent.Children {
			words = append(words, other.Name)
		}
	}
	for _, argument := range command.Positional {
		words = append(words, strings.Fields(choices(argument))...)
	}
	return strings.Join(words, " ")
}

// summary returns a help text's first sentence.
func summary(help string) string {
	sentence, _, _ := strings.Cut(help, ". ")
	return strings.TrimSuffix(sentence, ".")
}

func completeBash(w *strings.Builder, commands []*kong.Node) {
	w.WriteString("_cellspan() {\n  local word=${COMP_WORDS[COMP_CWORD]} before=${COMP_WORDS[COMP_CWORD-1]} words=\n")
	w.WriteString("  case $COMP_CWORD:${COMP_WORDS[1]}:$before:$word in\n")
	var names []string
	for _, command := range commands {
		names = append(names, command.Name)
	}
	fmt.Fprintf(w, "    1:*) words='%s' ;;\n", strings.Join(names, " "))
	for _, command := range commands {
		var flags []string
		for _, flag := range flagsOf(command) {
			if flags = append(flags, "--"+flag.Name); choices(flag.Value) != "" {
				fmt.Fprintf(w, "    *:%s:--%s:*) words='%s' ;;\n", command.Name, flag.Name, choices(flag.Value))
			}
		}
		fmt.Fprintf(w, "    *:%s:*:-*) words='%s' ;;\n", command.Name, strings.Join(flags, " "))
		if words := argumentChoices(command); words != "" {
			fmt.Fprintf(w, "    *:%s:*) words='%s' ;;\n", command.Name, words)
		}
	}
	w.WriteString("  esac\n  COMPREPLY=($(compgen -W \"$words\" -- \"$word\"))\n}\ncomplete -o default -F _cellspan cellspan\n")
}

func completeZsh(w *strings.Builder, commands []*kong.Node) {
	escape := strings.NewReplacer(`'`, `'\''`, `\`, `\\`, "[", `\[`, "]", `\]`, ":", `\:`).Replace
	action := func(words string) string {
		if words == "" {
			return "_files"
		}
		return "(" + words + ")"
	}
	w.WriteString("#compdef cellspan\n_cellspan() {\n  if (( CURRENT == 2 )); then\n    local -a all=(\n")
	for _, command := range commands {
		fmt.Fprintf(w, "      '%s:%s'\n", command.Name, escape(summary(command.Help)))
	}
	w.WriteString("    )\n    _describe command all\n    return\n  fi\n  shift words; (( CURRENT-- ))\n  case $words[1] in\n")
	for _, command := range commands {
		fmt.Fprintf(w, "    %s) _arguments \\\n", command.Name)
		for _, flag := range flagsOf(command) {
			if flag.IsBool() {
				fmt.Fprintf(w, "      '--%s[%s]' \\\n", flag.Name, escape(summary(flag.Help)))
			} else {
				fmt.Fprintf(w, "      '*--%s[%s]:value:%s' \\\n", flag.Name, escape(summary(flag.Help)), action(choices(flag.Value)))
			}
		}
		fmt.Fprintf(w, "      '*:argument:%s' ;;\n", action(argumentChoices(command)))
	}
	w.WriteString("  esac\n}\nif [[ $funcstack[1] == _cellspan ]]; then _cellspan \"$@\"; else compdef _cellspan cellspan; fi\n")
}

func completeFish(w *strings.Builder, commands []*kong.Node) {
	escape := strings.NewReplacer(`'`, `\'`, `\`, `\\`).Replace
	for _, command := range commands {
		fmt.Fprintf(w, "complete -c cellspan -f -n __fish_use_subcommand -a %s -d '%s'\n", command.Name, escape(summary(command.Help)))
		within := "complete -c cellspan -n 'contains -- " + command.Name + " (commandline -opc)[2]'"
		if words := argumentChoices(command); words != "" {
			fmt.Fprintf(w, "%s -f -a '%s'\n", within, words)
		}
		for _, flag := range flagsOf(command) {
			value := " -r"
			if flag.IsBool() {
				value = ""
			} else if words := choices(flag.Value); words != "" {
				value = " -x -a '" + words + "'"
			}
			fmt.Fprintf(w, "%s -l %s%s -d '%s'\n", within, flag.Name, value, escape(summary(flag.Help)))
		}
	}
}
