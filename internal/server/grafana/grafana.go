// Package grafana describes the data source, dashboards and alert rules, and renders the files that
// provision them. `make grafana` writes those to deploy/grafana.
package grafana

import (
	"bytes"
	"encoding/json"
	"strings"

	"github.com/grafana/grafana-foundation-sdk/go/cog/variants"
	"github.com/grafana/grafana-foundation-sdk/go/common"
	"sigs.k8s.io/yaml"
)

const (
	plugin = "grafana-clickhouse-datasource"
	// pluginVersion tells the plugin which form a saved query has. docker-compose.yml installs the same one.
	pluginVersion = "4.23.4"
	datasourceUID = "cellspan"
	folder        = "cellspan"
	generated     = "# Written by `make grafana` from internal/server/grafana. Change it there.\n"
)

var datasource = common.DataSourceRef{Type: new(plugin), Uid: new(datasourceUID)}

const datasourceFile = generated + `apiVersion: 1
datasources:
  - name: cellspan
    uid: ` + datasourceUID + `
    type: ` + plugin + `
    isDefault: true
    jsonData:
      host: clickhouse
      port: 9000
      protocol: native
      defaultDatabase: cellspan
      username: grafana
    secureJsonData:
      password: $CLICKHOUSE_GRAFANA_PASSWORD
`

const providerFile = generated + `apiVersion: 1
providers:
  - name: cellspan
    folder: ` + folder + `
    type: file
    options:
      path: /etc/grafana/dashboards
`

// Files returns each file's content by its path under deploy/grafana.
func Files() (map[string][]byte, error) {
	groups, err := alertFile()
	if err != nil {
		return nil, err
	}
	alerts, err := yaml.Marshal(groups)
	if err != nil {
		return nil, err
	}
	files := map[string][]byte{
		"provisioning/datasources/cellspan.yaml": []byte(datasourceFile),
		"provisioning/dashboards/cellspan.yaml":  []byte(providerFile),
		"provisioning/alerting/cellspan.yaml":    append([]byte(generated), alerts...),
	}
	for _, b := range boards {
		built, err := b.build()
		if err != nil {
			return nil, err
		}
		var text bytes.Buffer
		encoder := json.NewEncoder(&text)
		encoder.SetIndent("", "  ")
		if err := encoder.Encode(built); err != nil {
			return nil, err
		}
		files["dashboards/"+b.name+".json"] = text.Bytes()
	}
	return files, nil
}

// query is the plugin's form of a query, which the SDK has no type for.
func query(sql string, overTime bool) *variants.UnknownDataqueryBuilder {
	format, kind := 1, "table"
	if overTime {
		format, kind = 0, "timeseries"
	}
	return variants.NewUnknownDataqueryBuilderFromObject(variants.UnknownDataquery{
		"refId": "A", "datasource": datasource, "pluginVersion": pluginVersion, "editorType": "sql",
		"format": format, "queryType": kind, "rawSql": unindent(sql),
	})
}

func unindent(sql string) string {
	return strings.TrimSpace(strings.ReplaceAll(sql, "\t", ""))
}
