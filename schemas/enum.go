package schemas

import (
	"fmt"
	"slices"
	"strings"
)

// nameOf and parseName serve an enumeration whose zero, named "", means that it is not known.
func nameOf[E ~uint8](names []string, e E) string {
	if int(e) >= len(names) {
		return fmt.Sprint(uint8(e))
	}
	return names[e]
}

func parseName[E ~uint8](names []string, what string, text []byte, into *E) error {
	i := slices.Index(names, strings.ToLower(strings.TrimSpace(string(text))))
	if i < 0 {
		return fmt.Errorf("%s is %.32q: give one of %s", what, text, strings.Join(names[1:], ", "))
	}
	*into = E(i)
	return nil
}
