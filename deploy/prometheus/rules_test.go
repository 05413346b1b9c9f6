package prometheus

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
)

func TestPromtoolPassesTheRulesAndTheirTests(t *testing.T) {
	promtool, err := exec.LookPath("promtool")
	if err != nil {
		realdata.Missing(t, "promtool on the PATH", err)
	}
	for _, args := range [][]string{{"check", "rules", "rules.yaml"}, {"test", "rules", "rules_test.yaml"}} {
		if out, err := exec.Command(promtool, args...).CombinedOutput(); err != nil {
			t.Errorf("promtool %s: %v\n%s", args, err, out)
		}
	}
}

func TestEveryRuleIsTestedAndInTheManual(t *testing.T) {
	read := func(name string) string { return string(testkit.Must(os.ReadFile(name))) }
	for _, rule := range regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(read("rules.yaml"), -1) {
		if !strings.Contains(read("rules_test.yaml"), "- alertname: "+rule[1]+"\n") || !strings.Contains(read("../../docs/guides/alerts.md"), "`"+rule[1]+"`") {
			t.Errorf("no test makes %s fire, or docs/guides/alerts.md lacks it", rule[1])
		}
	}
}
