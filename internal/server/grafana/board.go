package grafana

import (
	"github.com/grafana/grafana-foundation-sdk/go/barchart"
	"github.com/grafana/grafana-foundation-sdk/go/cog"
	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/stat"
	"github.com/grafana/grafana-foundation-sdk/go/table"
	"github.com/grafana/grafana-foundation-sdk/go/timeseries"
	"github.com/grafana/grafana-foundation-sdk/go/trend"
)

type board struct {
	name, title string
	// oneCell adds a box for a cell's id. A list to choose from would not do for a million.
	oneCell bool
	panels  []panel
}

type panel struct {
	title, description string
	kind               kind
	width, height      uint32 // on a grid 24 wide
	sql                string
}

// kind says how a panel shows its rows. Every chart has its first column along the bottom.
type kind int

const (
	figures  kind = iota // one row, a tile a column
	rows                 // a table
	packRows             // a table whose ids lead to the dashboard of one vehicle
	bars                 // over a column of text
	curve                // over a column of rising numbers
	fan                  // curves with gaps, shaded between the columns low and high
	overTime             // bars over a column of times
)

const fleetsSQL = `SELECT DISTINCT fleet FROM (
	SELECT DISTINCT fleet FROM raw_latest_results UNION ALL
	SELECT DISTINCT fleet FROM raw_forecasts UNION ALL
	SELECT DISTINCT fleet FROM raw_progress UNION ALL
	SELECT DISTINCT fleet FROM raw_refusals
) ORDER BY fleet LIMIT 1000`

// build keeps to the classic schema, which every Grafana provisions from files.
//
//nolint:staticcheck // the SDK would have its successor
func (b board) build() (dashboard.Dashboard, error) {
	d := dashboard.NewDashboardBuilder(b.title).Uid("cellspan-"+b.name).Tags([]string{"cellspan"}).
		Refresh("1m").Time("now-7d", "now").
		Link(dashboard.NewDashboardLinkBuilder("cellspan").Type(dashboard.DashboardLinkTypeDashboards).Tags([]string{"cellspan"}).IncludeVars(true)).
		WithVariable(dashboard.NewQueryVariableBuilder("fleet").Label("Fleet").Datasource(datasource).
			Query(dashboard.StringOrMap{String: new(unindent(fleetsSQL))}).Refresh(dashboard.VariableRefreshOnDashboardLoad))
	if b.oneCell {
		d.WithVariable(dashboard.NewTextBoxVariableBuilder("cell").Label("Cell id").DefaultValue(dashboard.StringOrMap{String: new("")}))
	}
	for i, p := range b.panels {
		d.WithPanel(placed{p, uint32(i + 1)})
	}
	built, err := d.Build()
	for i := range built.Links {
		built.Links[i].Placement = nil // the SDK's default hides them in a menu
	}
	return built, err
}

// placed sets what all kinds of panel share, which the SDK's builders have no common type for.
type placed struct {
	panel
	id uint32
}

func (p placed) Build() (dashboard.Panel, error) {
	built, err := p.kind.builder().Build()
	if err != nil {
		return built, err
	}
	target, err := query(p.sql, p.kind == overTime).Build()
	built.Id, built.Title, built.Description, built.Datasource = &p.id, &p.title, &p.description, &datasource
	built.GridPos = &dashboard.GridPos{W: p.width, H: p.height}
	built.Targets = append(built.Targets, target)
	return built, err
}

func (k kind) builder() cog.Builder[dashboard.Panel] {
	legend := common.NewVizLegendOptionsBuilder().ShowLegend(true).DisplayMode(common.LegendDisplayModeList).Placement(common.LegendPlacementBottom)
	tooltip := common.NewVizTooltipOptionsBuilder().Mode(common.TooltipDisplayModeMulti).Sort(common.SortOrderNone)
	switch k {
	case figures:
		return stat.NewPanelBuilder().TextMode(common.BigValueTextModeValueAndName).NoValue("–").
			ColorMode(common.BigValueColorModeNone).GraphMode(common.BigValueGraphModeNone).
			ReduceOptions(common.NewReduceDataOptionsBuilder().Calcs([]string{"last"}).Fields("/.*/"))
	case bars:
		return barchart.NewPanelBuilder().Legend(legend).Tooltip(tooltip)
	case curve:
		return trend.NewPanelBuilder().Legend(legend).Tooltip(tooltip).LineWidth(2)
	case fan:
		return trend.NewPanelBuilder().Legend(legend).Tooltip(tooltip).LineWidth(2).SpanNulls(common.BoolOrFloat64{Bool: new(true)}).
			OverrideByRegexp("^(low|median|high)$", []dashboard.DynamicConfigValue{color("blue")}).
			OverrideByRegexp("^(low|high)$", []dashboard.DynamicConfigValue{{Id: "custom.lineWidth", Value: 1}}).
			OverrideByName("high", []dashboard.DynamicConfigValue{{Id: "custom.fillBelowTo", Value: "low"}, {Id: "custom.fillOpacity", Value: 20}}).
			OverrideByName("observed", []dashboard.DynamicConfigValue{{Id: "custom.drawStyle", Value: common.GraphDrawStylePoints}}).
			OverrideByName("peers", []dashboard.DynamicConfigValue{color("gray")}).
			OverrideByRegexp("^(end of life|required)$", []dashboard.DynamicConfigValue{
				color("red"), {Id: "custom.lineStyle", Value: common.LineStyle{Fill: new(common.LineStyleFillDash), Dash: []float64{10, 10}}},
			})
	case overTime:
		return timeseries.NewPanelBuilder().Legend(legend).Tooltip(tooltip).DrawStyle(common.GraphDrawStyleBars).FillOpacity(70).
			Stacking(common.NewStackingConfigBuilder().Mode(common.StackingModeNormal))
	}
	target := "cell"
	if k == packRows {
		target = "vehicle"
	}
	toCell := dashboard.DashboardLink{Title: "Open this " + target, Url: new("/d/cellspan-" + target + "?var-fleet=${fleet:percentencode}&var-cell=${__value.raw:percentencode}")}
	return table.NewPanelBuilder().OverrideByName("cell_id", []dashboard.DynamicConfigValue{{Id: "links", Value: []dashboard.DashboardLink{toCell}}})
}

func color(name string) dashboard.DynamicConfigValue {
	return dashboard.DynamicConfigValue{Id: "color", Value: dashboard.FieldColor{Mode: dashboard.FieldColorModeIdFixed, FixedColor: &name}}
}
