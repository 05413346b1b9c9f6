# Written by `make grafana` from internal/server/grafana. Change it there.
apiVersion: 1
providers:
  - name: cellspan
    folder: cellspan
    type: file
    options:
      path: /etc/grafana/dashboards
