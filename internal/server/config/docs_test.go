package config

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/schemas"
)

func TestTheManualShowsEverySettingOfAFleetAndItsExampleLoads(t *testing.T) {
	page := string(testkit.Must(os.ReadFile("../../../docs/reference/settings.md")))
	for _, field := range reflect.VisibleFields(reflect.TypeFor[Fleet]()) {
		if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); name != "" && name != "-" && !regexp.MustCompile(`(?m)^ *`+name+`:`).MatchString(page) {
			t.Errorf("the page has no example of %s", name)
		}
	}
	dir := t.TempDir()
	_, example, _ := strings.Cut(page, "```yaml\n")
	example, _, _ = strings.Cut(example, "```")
	testkit.Check(t, os.WriteFile(filepath.Join(dir, "cellspan.yaml"), []byte(example), 0o600))
	testkit.Check(t, os.WriteFile(filepath.Join(dir, "taxis.token"), []byte(strings.Repeat("t", 32)), 0o600))
	c := testkit.Must(Load(filepath.Join(dir, "cellspan.yaml"), Fleet{Profile: schemas.DefaultProfile()}))
	if stages := c.Fleet("taxis").Stages(); len(stages) != 1 || stages[0].Years != 8 {
		t.Errorf("the taxis' warranty is %+v", stages)
	}
}
