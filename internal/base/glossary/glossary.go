// Package glossary says in words what each flag means, for pages, certificates and the manual.
package glossary

import (
	"strings"

	"github.com/cellspan/cellspan/schemas"
)

// Entry explains one flag.
type Entry struct {
	Flag schemas.Flag
	// Title is a few words that stand for the flag. Meaning is whole sentences: what was found, and what was done about it.
	Title, Meaning string
}

// Topic is a group of flags, under its heading in the manual.
type Topic struct {
	Heading string
	Entries []Entry
}

// Lookup explains a flag. One of a later release gets a title made from its code.
func Lookup(flag schemas.Flag) Entry {
	for _, topic := range Topics {
		for _, e := range topic.Entries {
			if e.Flag == flag {
				return e
			}
		}
	}
	return Entry{flag, strings.ReplaceAll(string(flag), "_", " "), "This release does not know the flag."}
}
