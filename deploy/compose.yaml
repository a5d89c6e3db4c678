# The demo desk on Apache Kafka, with Prometheus, Alertmanager and Grafana. Ports open on loopback only.
#   export RISKSTREAM_TOKEN=$(openssl rand -hex 16) && docker compose up --build
name: riskstream

x-riskstream: &riskstream
  build: { context: .., dockerfile: deploy/Dockerfile }
  environment:
    RISKSTREAM_TOKEN: ${RISKSTREAM_TOKEN:?set it to at least 16 characters}
  volumes:
    - ../config/demo:/demo:ro
    - ./riskstream.toml:/etc/riskstream.toml:ro
    - output:/desk

services:
  kafka:
    image: apache/kafka:4.0.0
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: /opt/kafka/bin/kafka-topics.sh --bootstrap-server localhost:9092 --list
      interval: 5s
      retries: 20

  publish:
    <<: *riskstream
    command: publish /etc/riskstream.toml --from 2015-01-02
    depends_on:
      kafka: { condition: service_healthy }

  riskstream:
    <<: *riskstream
    command: run /etc/riskstream.toml
    restart: unless-stopped
    ports: ["127.0.0.1:9740:9740"]

  # docker compose run --rm riskstream backtest /etc/riskstream.toml --textfile /desk/riskstream.prom
  node-exporter:
    image: prom/node-exporter:v1.9.1
    command: --collector.disable-defaults --collector.textfile --collector.textfile.directory=/desk
    volumes: ["output:/desk:ro"]
    # The volume takes its owner from the first image that mounts it.
    depends_on: [riskstream]

  prometheus:
    image: prom/prometheus:v3.5.0
    volumes: ["./prometheus:/etc/prometheus:ro"]
    secrets: [token]
    ports: ["127.0.0.1:9090:9090"]

  alertmanager:
    image: prom/alertmanager:v0.28.1
    volumes: ["./alertmanager:/etc/alertmanager:ro"]
    ports: ["127.0.0.1:9093:9093"]

  grafana:
    image: grafana/grafana:12.1.0
    volumes:
      - ./grafana/source.yml:/etc/grafana/provisioning/datasources/source.yml:ro
      - ./grafana/provider.yml:/etc/grafana/provisioning/dashboards/provider.yml:ro
      - ./grafana/dashboard.json:/etc/grafana/dashboards/riskstream.json:ro
    ports: ["127.0.0.1:3000:3000"]

secrets:
  token: { environment: RISKSTREAM_TOKEN }

volumes:
  kafka:
  output:
