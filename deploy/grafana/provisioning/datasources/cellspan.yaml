# Written by `make grafana` from internal/server/grafana. Change it there.
apiVersion: 1
datasources:
  - name: cellspan
    uid: cellspan
    type: grafana-clickhouse-datasource
    isDefault: true
    jsonData:
      host: clickhouse
      port: 9000
      protocol: native
      defaultDatabase: cellspan
      username: grafana
    secureJsonData:
      password: $CLICKHOUSE_GRAFANA_PASSWORD
