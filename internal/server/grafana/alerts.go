package grafana

import (
	"github.com/grafana/grafana-foundation-sdk/go/alerting"
	"github.com/grafana/grafana-foundation-sdk/go/cog/variants"
	"github.com/grafana/grafana-foundation-sdk/go/expr"
)

// rule fires once for each row of its SQL. The text columns are the instance's labels, so they hold
// nothing that changes while it fires. The one number, which is above 0, is its value.
type rule struct {
	name, title, severity string
	summary               string // a template of Grafana's
	sql                   string
}

// value is the row's number in a summary.
const value = `{{ printf "%.0f" .Values.A.Value }}`

// setting reads a threshold from the table that the workers write at start.
func setting(name string) string { return "assumeNotNull((SELECT any(" + name + ") FROM settings))" }

func cellsAtRisk(condition string) string {
	return `SELECT fleet, cell_id, assumeNotNull(-margin) AS value FROM cells_at_risk` + condition + `
		ORDER BY lower / required_life, fleet, cell_id LIMIT ` + setting("max_cell_alerts")
}

var rules = []rule{
	{"at-risk", "A cell's lower bound is under the required life", "warning",
		"The lower bound of cell {{ .Labels.cell_id }} in fleet {{ .Labels.fleet }} is " + value + " cycles under the required life.",
		cellsAtRisk("")},
	{"near-certain", "A cell will almost certainly fall short", "critical",
		"Cell {{ .Labels.cell_id }} in fleet {{ .Labels.fleet }} has a low, narrow range. Its lower bound is " + value + " cycles under the required life.",
		cellsAtRisk(" WHERE urgent")},
	{"too-many-at-risk", "More cells are at risk than have alerts", "warning",
		value + " cells are at risk, and only the worst have alerts of their own. See the view cells_at_risk.", `
		SELECT toFloat64(count(margin)) AS value FROM cells_at_risk HAVING value > ` + setting("max_cell_alerts")},
	{"coverage", "Coverage has dropped", "critical",
		"The ranges of model {{ .Labels.model_id }} miss " + value + "% of fleet {{ .Labels.fleet }}. Train a model on its outcomes.", `
		SELECT fleet, model_id, assumeNotNull(100 * (1 - coverage)) AS value FROM live_accuracy
		WHERE decided >= ` + setting("min_cells") + ` AND coverage < promised_coverage - ` + setting("coverage_drop") + `
		AND (fleet, model_id) IN (SELECT DISTINCT fleet, model_id FROM latest_results)`},
	{"extrapolated", "Many cells are extrapolated", "warning",
		value + "% of fleet {{ .Labels.fleet }} is unlike the cells that its model was trained on.", `
		SELECT fleet, 100 * countIf(status = 'extrapolated') / count() AS value FROM latest_results
		WHERE status IN ('ok', 'extrapolated') GROUP BY fleet
		HAVING count() >= ` + setting("min_cells") + ` AND countIf(status = 'extrapolated') / count() > ` + setting("extrapolated_share")},
	{"refused", "Telemetry is refused", "warning",
		value + " recent messages of fleet {{ .Labels.fleet }} were refused as {{ .Labels.code }}. The view refusals says why.", `
		SELECT fleet, code, toFloat64(count()) AS value FROM refusals
		WHERE time > now() - toIntervalMinute(` + setting("refusal_window_minutes") + `)
		GROUP BY fleet, code HAVING value >= ` + setting("refusals")},
	{"stopped", "Telemetry has stopped", "warning",
		value + " open windows of fleet {{ .Labels.fleet }} have fallen silent. See the view open_windows.", `
		SELECT fleet, toFloat64(count()) AS value FROM open_windows WHERE silent GROUP BY fleet`},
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
			Condition("B").For("0s").NoDataState(alerting.RuleNoDataStateOK).ExecErrState(alerting.RuleExecErrStateError).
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
