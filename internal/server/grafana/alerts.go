package grafana

import (
	"regexp"
	"strings"

	"github.com/grafana/grafana-foundation-sdk/go/alerting"
	"github.com/grafana/grafana-foundation-sdk/go/cog/variants"
	"github.com/grafana/grafana-foundation-sdk/go/expr"

	"github.com/cellspan/cellspan/internal/server/alerts"
)

// rule is one as Grafana is given it.
type rule struct {
	name, title, severity, summary, sql string
	onError                             alerting.RuleExecErrState
}

// rules are the service's own, and one more that fires when a query fails. The others keep their last state
// meanwhile, so an outage neither resolves their alerts nor is reported once for each.
var rules = func() (all []rule) {
	for _, r := range alerts.Rules {
		all = append(all, rule{r.ID, r.Title, r.Severity, template(r.Summary), r.SQL, alerting.RuleExecErrStateKeepLast})
	}
	return append(all, rule{
		"clickhouse", "Grafana cannot query ClickHouse", "critical", "Grafana cannot query ClickHouse. Until it can, the other alerts stay as they were.",
		`SELECT toFloat64(0) AS value FROM settings`, alerting.RuleExecErrStateAlerting,
	})
}()

var placeholder = regexp.MustCompile(`\{(\w+)\}`)

// template turns a rule's summary into a template of Grafana's.
func template(summary string) string {
	return strings.ReplaceAll(placeholder.ReplaceAllString(summary, "{{ .Labels.$1 }}"), "{{ .Labels.value }}", `{{ printf "%.0f" .Values.A.Value }}`)
}

// The provisioning file wraps rules in groups of another shape than the SDK's, which is that of the HTTP API.
type (
	provisionedAlerts struct {
		APIVersion int                `json:"apiVersion"`
		Groups     []provisionedGroup `json:"groups"`
	}
	provisionedGroup struct {
		OrgID    int             `json:"orgId"`
		Name     string          `json:"name"`
		Folder   string          `json:"folder"`
		Interval string          `json:"interval"`
		Rules    []alerting.Rule `json:"rules"`
	}
)

func alertFile() (provisionedAlerts, error) {
	group := provisionedGroup{OrgID: 1, Name: "cellspan", Folder: folder, Interval: "1m"}
	for _, r := range rules {
		built, err := alerting.NewRuleBuilder(r.title).Uid("cellspan-" + r.name).RuleGroup(group.Name).OrgID(1).
			WithQuery(alerting.NewQueryBuilder("A").DatasourceUid(datasourceUID).RelativeTimeRange(600, 0).Model(query(r.sql, false))).
			WithQuery(alerting.NewQueryBuilder("B").DatasourceUid("__expr__").RelativeTimeRange(0, 0).Model(aboveZero())).
			Condition("B").For("0s").NoDataState(alerting.RuleNoDataStateOK).ExecErrState(r.onError).
			Labels(map[string]string{"severity": r.severity}).Annotations(map[string]string{"summary": r.summary}).
			Build()
		if err != nil {
			return provisionedAlerts{}, err
		}
		group.Rules = append(group.Rules, built)
	}
	return provisionedAlerts{APIVersion: 1, Groups: []provisionedGroup{group}}, nil
}

// aboveZero is the condition of every rule. The SDK's own type for it cannot be a rule's query.
func aboveZero() *variants.UnknownDataqueryBuilder {
	return variants.NewUnknownDataqueryBuilderFromObject(variants.UnknownDataquery{
		"refId": "B", "type": "threshold", "expression": "A",
		"conditions": []expr.ExprTypeThresholdConditions{{
			Evaluator: expr.ExprTypeThresholdConditionsEvaluator{Type: expr.ExprTypeThresholdConditionsEvaluatorTypeGt, Params: []float64{0}},
		}},
	})
}
