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
      - targets: ["riskstream:9740"]
