package alerts

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// registerPrefix starts the names of the labels that come from the register, so that none can replace one of cellspan's.
const registerPrefix = "label_"

// encodeRegisterLabels returns the value of Labels.register for a cell's labels.
func encodeRegisterLabels(labels map[string]string) string {
	named := map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(labels)) {
		if labels[name] != "" {
			named[registerPrefix+labelName(name)] = labels[name]
		}
	}
	if len(named) == 0 {
		return ""
	}
	text, _ := json.Marshal(named) // of strings, and in order of name
	return string(text)
}

// labelName writes what Alertmanager may not take in a name as its code point, so that names in any script stay distinct.
func labelName(name string) string {
	var b strings.Builder
	for _, r := range name {
		if r == '_' || '0' <= r && r <= '9' || 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' {
			b.WriteRune(r)
		} else {
			fmt.Fprintf(&b, "_%x_", r)
		}
	}
	return b.String()
}

func (l Labels) registerLabels() (labels map[string]string) {
	_ = json.Unmarshal([]byte(l.register), &labels) // "" leaves none
	return labels
}

// MarshalJSON writes all labels side by side.
func (l Labels) MarshalJSON() ([]byte, error) {
	text, err := json.Marshal(labelFields(l))
	if err != nil || l.register == "" {
		return text, err
	}
	return append(append(text[:len(text)-1], ','), l.register[1:]...), nil
}

// labelFields is Labels without its methods.
type labelFields Labels

// UnmarshalJSON undoes MarshalJSON.
func (l *Labels) UnmarshalJSON(text []byte) error {
	var all map[string]string
	if err := json.Unmarshal(text, &all); err != nil {
		return err
	}
	own := map[string]string{}
	for name, value := range all {
		if name, ok := strings.CutPrefix(name, registerPrefix); ok {
			own[name] = value
		}
	}
	l.register = encodeRegisterLabels(own)
	return json.Unmarshal(text, (*labelFields)(l))
}
