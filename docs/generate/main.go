// Command generate writes the parts of the manual that the code already knows: the flags, the alert thresholds, and
// the fields of telemetry and of answers, from their schemas. Run it with make docs.
package main

import (
	"fmt"
	"log"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/cellspan/cellspan/internal/base/glossary"
	"github.com/cellspan/cellspan/internal/base/thresholds"
)

func main() {
	pages, err := generate(".")
	if err != nil {
		log.Fatal(err)
	}
	for path, text := range pages {
		if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
			log.Fatal(err)
		}
	}
}

// generate returns what each page should hold, by its path, for the repository at root.
func generate(root string) (map[string]string, error) {
	reference := filepath.Join(root, "docs/reference")
	pages := map[string]string{filepath.Join(reference, "flags.md"): flagsPage()}
	for name, source := range map[string]string{"messages.md": "schemas/telemetry.schema.json", "forecasts.md": "internal/server/api/openapi.yaml"} {
		path := filepath.Join(reference, name)
		page, err := os.ReadFile(path)
		if err != nil {
			return nil, err
		}
		schema, err := os.ReadFile(filepath.Join(root, source))
		if err != nil {
			return nil, err
		}
		if pages[path], err = withFieldTables(string(page), schema); err != nil {
			return nil, err
		}
	}
	settings := filepath.Join(reference, "settings.md")
	page, err := os.ReadFile(settings)
	pages[settings] = thresholdTable.ReplaceAllLiteralString(string(page), thresholdsRegion())
	return pages, err
}

var thresholdTable = regexp.MustCompile(`(?s)<!-- thresholds -->\n.*?<!-- end -->`)

func thresholdsRegion() string {
	region := "<!-- thresholds -->\n| Threshold | Default | Meaning |\n|---|---|---|\n"
	for _, e := range thresholds.Table(thresholds.Default()) {
		region += fmt.Sprintf("| `%s` | %g | %s |\n", e.Name, e.Value, e.Meaning)
	}
	return region + "<!-- end -->"
}

func flagsPage() string {
	var page strings.Builder
	page.WriteString("# Flags\n\n<!-- Generated from internal/base/glossary by make docs. -->\n\n" +
		"A flag marks something that was missing, repaired or excluded. Senders may add their own.\n")
	for _, topic := range glossary.Topics {
		fmt.Fprintf(&page, "\n## %s\n\n", topic.Heading)
		for _, e := range topic.Entries {
			fmt.Fprintf(&page, "- `%s`: %s\n", e.Flag, e.Meaning)
		}
	}
	return page.String()
}

// definition is one kind of row. JSON is read as YAML, whose nodes keep the order of the properties.
type definition struct {
	Required   []string
	Properties yaml.Node
}

var fieldTable = regexp.MustCompile(`(?s)<!-- fields: (\w+) -->\n.*?<!-- end -->`)

// withFieldTables fills each marked region of a page with the table of the definition that it names.
func withFieldTables(page string, schema []byte) (string, error) {
	var file struct {
		Definitions map[string]definition                   `yaml:"$defs"`
		Components  struct{ Schemas map[string]definition } // of OpenAPI
	}
	if err := yaml.Unmarshal(schema, &file); err != nil {
		return "", err
	}
	if file.Definitions == nil {
		file.Definitions = file.Components.Schemas
	}
	for _, region := range fieldTable.FindAllStringSubmatch(page, -1) {
		table, err := file.Definitions[region[1]].table()
		if err != nil {
			return "", fmt.Errorf("%s: %w", region[1], err)
		}
		page = strings.Replace(page, region[0], "<!-- fields: "+region[1]+" -->\n"+table+"<!-- end -->", 1)
	}
	return page, nil
}

// table has a row for each description, which names all the fields that share it. A field that must be absent has none.
func (d definition) table() (string, error) {
	var descriptions []string
	fields := map[string][]string{}
	for pair := range slices.Chunk(d.Properties.Content, 2) {
		var property struct {
			Description string
			Ref         string `yaml:"$ref"`
			Not         yaml.Node
		}
		if err := pair[1].Decode(&property); err != nil {
			return "", err
		}
		if property.Ref == "#/$defs/absent" || !property.Not.IsZero() {
			continue
		}
		name := "`" + pair[0].Value + "`"
		if property.Description == "" {
			return "", fmt.Errorf("%s has no description in the schema", name)
		}
		if slices.Contains(d.Required, pair[0].Value) {
			name = "**" + name + "**"
		}
		if fields[property.Description] == nil {
			descriptions = append(descriptions, property.Description)
		}
		fields[property.Description] = append(fields[property.Description], name)
	}
	if len(descriptions) == 0 {
		return "", fmt.Errorf("the schema has no such fields")
	}
	table := "| Field | Meaning |\n|---|---|\n"
	for _, description := range descriptions {
		table += "| " + strings.Join(fields[description], ", ") + " | " + strings.TrimSuffix(description, ".") + " |\n"
	}
	return table, nil
}
