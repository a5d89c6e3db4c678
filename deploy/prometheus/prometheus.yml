# The host names are those of compose.yaml.
global:
  scrape_interval: 5s
  evaluation_interval: 5s
rule_files: [alerts.yml]
alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]
scrape_configs:
  - job_name: riskstream
    authorization:
      credentials_file: /run/secrets/token
    static_configs:
      # List a standby beside its service, under the same `desk`.
      - targets: ["riskstream:9740"]
        labels: { desk: demo }
  # The backtest's results, from `backtest --textfile`. Under systemd, name the host that runs the timer.
  - job_name: node
    static_configs:
      - targets: ["node-exporter:9100"]
