# NATS, ClickHouse, cellspan and Grafana on one machine. See docs/guides/deployment.md.
#
#   make .env                                  # random passwords, once
#   docker compose --profile simulate up -d    # leave out the profile for no simulated cells
name: cellspan

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging: {driver: json-file, options: {max-size: 20m, max-file: "5"}}

x-cellspan: &cellspan
  <<: *service
  build: {context: ., dockerfile: deploy/Dockerfile, args: {COMMIT: "${COMMIT:-}"}}
  read_only: true
  cap_drop: [ALL]

x-health: &health
  interval: 5s
  timeout: 5s
  retries: 5
  start_period: 2m

services:
  nats:
    <<: *service
    image: nats:2.15.3-alpine
    command: [nats-server, --config, /etc/nats/cellspan/nats.conf, --http_port, "8222"]
    environment:
      CELLSPAN_NATS_SERVICE_PASSWORD: ${CELLSPAN_NATS_SERVICE_PASSWORD:?run make .env first}
      CELLSPAN_NATS_DEFAULT_PASSWORD: ${CELLSPAN_NATS_DEFAULT_PASSWORD:?run make .env first}
      CELLSPAN_NATS_SIMULATED_PASSWORD: ${CELLSPAN_NATS_SIMULATED_PASSWORD:?run make .env first}
    ports: ["127.0.0.1:4222:4222", "127.0.0.1:1883:1883"]
    volumes:
      - ./deploy/nats:/etc/nats/cellspan:ro
      - nats:/data
    stop_grace_period: 1m
    healthcheck:
      <<: *health
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:8222/healthz"]

  clickhouse:
    <<: *service
    image: clickhouse/clickhouse-server:26.8.36.3
    environment:
      CLICKHOUSE_SKIP_USER_SETUP: "1" # users.xml has them
      CLICKHOUSE_CELLSPAN_PASSWORD: ${CLICKHOUSE_CELLSPAN_PASSWORD:?run make .env first}
      CLICKHOUSE_GRAFANA_PASSWORD: ${CLICKHOUSE_GRAFANA_PASSWORD:?run make .env first}
    ports: ["127.0.0.1:9000:9000", "127.0.0.1:8123:8123"]
    volumes:
      - ./deploy/clickhouse/users.xml:/etc/clickhouse-server/users.d/cellspan.xml:ro
      - ./deploy/clickhouse/logs.xml:/etc/clickhouse-server/config.d/cellspan-logs.xml:ro
      - clickhouse:/var/lib/clickhouse
    ulimits:
      nofile: {soft: 262144, hard: 262144}
    healthcheck:
      <<: *health
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:8123/ping"]

  cellspan:
    <<: *cellspan
    # Docker takes any signal, a reload's SIGHUP too, for a stop by hand, after which unless-stopped would not restart it.
    restart: always
    command: [serve, --config, /etc/cellspan/cellspan.yaml, --http-listen, "0.0.0.0:8080"]
    environment:
      CELLSPAN_NATS: nats://nats:4222
      CELLSPAN_NATS_USER: cellspan
      CELLSPAN_NATS_PASSWORD: ${CELLSPAN_NATS_SERVICE_PASSWORD:?run make .env first}
      CELLSPAN_CLICKHOUSE: clickhouse://cellspan@clickhouse:9000/cellspan
      CELLSPAN_CLICKHOUSE_PASSWORD: ${CLICKHOUSE_CELLSPAN_PASSWORD:?run make .env first}
      CELLSPAN_WEBHOOK: ${CELLSPAN_WEBHOOK:-}
      CELLSPAN_ALERTMANAGER: ${CELLSPAN_ALERTMANAGER:-}
      CELLSPAN_EXTERNAL_URL: ${CELLSPAN_EXTERNAL_URL:-http://127.0.0.1:8080}
      CELLSPAN_HTTP_TOKEN: ${CELLSPAN_HTTP_TOKEN:-}
    ports: ["127.0.0.1:8080:8080"]
    volumes:
      # The folder, because a mount of the file would keep the old one when an editor replaces it.
      - ./deploy:/etc/cellspan:ro
    depends_on:
      nats: {condition: service_healthy}
      clickhouse: {condition: service_started} # rows wait in the stream until it is up
    stop_grace_period: 30s
    healthcheck:
      <<: *health
      test: [CMD, /cellspan, health, "http://127.0.0.1:8080/readyz"]

  grafana:
    <<: *service
    image: grafana/grafana:13.2.5
    cap_drop: [ALL]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?run make .env first}
      # Fetched from grafana.com at the first start. With PREINSTALL_SYNC, Grafana would exit and restart for as long as that fails.
      GF_PLUGINS_PREINSTALL: grafana-clickhouse-datasource@4.23.4
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/fleet.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      CLICKHOUSE_GRAFANA_PASSWORD: ${CLICKHOUSE_GRAFANA_PASSWORD:?run make .env first}
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    depends_on:
      clickhouse: {condition: service_healthy}
      cellspan: {condition: service_healthy} # it creates the database
    healthcheck:
      <<: *health
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:3000/api/health"]

  simulate:
    <<: *cellspan
    profiles: [simulate]
    restart: "no"
    command: [simulate, --fleet, simulated, --cells, "40", --pace, 1s]
    environment:
      CELLSPAN_NATS: nats://nats:4222
      CELLSPAN_NATS_USER: gateway-simulated
      CELLSPAN_NATS_PASSWORD: ${CELLSPAN_NATS_SIMULATED_PASSWORD:?run make .env first}
    depends_on:
      cellspan: {condition: service_healthy}

volumes:
  nats:
  clickhouse:
  grafana:
