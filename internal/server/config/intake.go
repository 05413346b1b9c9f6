package config

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/nats-io/nats-server/v2/server"
	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/cellspan/cellspan/internal/server/mapping"
)

// Intake says how a fleet's telemetry may come, besides on its telemetry subjects.
type Intake struct {
	// WriteToken lets its bearer send the fleet's telemetry over HTTP. Without one, nobody may.
	WriteToken string
	Mapping    *mapping.Mapping
	// Subjects are more whose messages go through the mapping, besides the fleet's feed subjects.
	Subjects subjectList `json:"mapping_subjects"`

	// As the file gives them.
	WriteTokenFile string `json:"write_token_file"`
	MappingSource  string `json:"mapping"`
}

// load reads the files that the settings name, relative to dir.
func (in *Intake) load(dir string) (err error) {
	if path := in.WriteTokenFile; path != "" {
		if !filepath.IsAbs(path) {
			path = filepath.Join(dir, path)
		}
		if in.WriteToken, err = readToken(path); err != nil {
			return fmt.Errorf("write_token_file: %w", err)
		}
	}
	if in.Mapping = nil; in.MappingSource != "" {
		if in.Mapping, err = mapping.Load(in.MappingSource, dir); err != nil {
			return fmt.Errorf("mapping: %w", err)
		}
	}
	if len(in.Subjects) > 0 && in.Mapping == nil {
		return errors.New("mapping_subjects needs a mapping")
	}
	return nil
}

func readToken(path string) (string, error) {
	const limit = 4096
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer func() { _ = f.Close() }()
	text, err := io.ReadAll(io.LimitReader(transform.NewReader(f, unicode.BOMOverride(transform.Nop)), limit+1))
	token := strings.TrimSpace(string(text))
	if err == nil && (token == "" || len(text) > limit || strings.ContainsFunc(token, func(r rune) bool { return r < ' ' })) {
		err = fmt.Errorf("%s must hold one line of up to %d bytes that is not blank", path, limit)
	}
	return token, err
}

// subjectList is written as one subject, or as a list.
type subjectList []string

func (l *subjectList) read(n *yaml.Node) (err error) {
	if *l, err = scalars(n, "mapping_subjects takes a NATS subject, or a list of them"); err != nil {
		return err
	}
	for _, subject := range *l {
		first, _, _ := strings.Cut(subject, ".")
		if !server.IsValidSubject(subject) || strings.ContainsAny(subject, "/# ") {
			return at(n, "%.64q is not a NATS subject: write an MQTT topic with . for /, * for + and > for #", subject)
		}
		if slices.Contains([]string{"cellspan", "_INBOX", "*", ">"}, first) || strings.HasPrefix(first, "$") {
			return at(n, "subject %.64q would take messages of cellspan or NATS: begin it with a name of its own", subject)
		}
	}
	return nil
}

// checkIntakes refuses settings under which one fleet's sender could write to another.
func (c *Config) checkIntakes() error {
	if c.Default.WriteTokenFile != "" || len(c.Default.Subjects) > 0 {
		return errors.New("write_token_file and mapping_subjects belong to one fleet: move them out of the default section")
	}
	type claim struct{ fleet, subject string }
	var claims []claim
	owners := map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(c.Fleets)) {
		f := c.Fleets[name]
		if other, shared := owners[f.WriteToken]; shared && f.WriteToken != "" {
			return fmt.Errorf("fleets %s and %s have the same write token: give each its own", other, name)
		}
		owners[f.WriteToken] = name
		for _, subject := range f.Subjects {
			for _, other := range claims {
				if server.SubjectsCollide(subject, other.subject) {
					return fmt.Errorf("subject %s of fleet %s overlaps %s of fleet %s", subject, name, other.subject, other.fleet)
				}
			}
			claims = append(claims, claim{name, subject})
		}
	}
	return nil
}
