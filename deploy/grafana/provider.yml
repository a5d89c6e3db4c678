apiVersion: 1
providers:
  - { name: riskstream, type: file, options: { path: /etc/grafana/dashboards } }
