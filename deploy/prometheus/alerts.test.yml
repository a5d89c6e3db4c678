# Each alert is silent one minute before it should fire.
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'riskstream_limit_status{limit="L",book="/B",status="breach"}', values: 0x9 1x20 }
    alert_rule_test:
      - { alertname: RiskLimitBreach, eval_time: 9m }
      - alertname: RiskLimitBreach
        eval_time: 10m
        exp_alerts:
          - exp_labels: { limit: L, book: /B, status: breach, severity: critical, team: desk }
            exp_annotations: { summary: "Limit L on /B is in breach" }
  - interval: 1m
    input_series:
      - { series: 'riskstream_limit_status{limit="L",book="/B",status="warning"}', values: 0x9 1x20 }
    alert_rule_test:
      - { alertname: RiskLimitWarning, eval_time: 10m }
      - alertname: RiskLimitWarning
        eval_time: 11m
        exp_alerts:
          - exp_labels: { limit: L, book: /B, status: warning, severity: warning, team: desk }
            exp_annotations: { summary: "Limit L on /B is nearly used" }
  - interval: 1m
    input_series:
      - { series: 'riskstream_limit_status{limit="L",book="/B",status="unknown"}', values: 0x9 1x20 }
    alert_rule_test:
      - { alertname: RiskLimitUnknown, eval_time: 14m }
      - alertname: RiskLimitUnknown
        eval_time: 15m
        exp_alerts:
          - exp_labels: { limit: L, book: /B, status: unknown, severity: critical, team: desk }
            exp_annotations: { summary: "Limit L on /B cannot be checked" }
  - interval: 1m
    input_series:
      - { series: 'riskstream_rolling_zone{book="/",measure="m",zone="green"}', values: 1x9 0x9 }
      - { series: 'riskstream_rolling_zone{book="/",measure="m",zone="amber"}', values: 0x9 1x9 }
    alert_rule_test:
      - { alertname: RiskBacktestZone, eval_time: 9m }
      - alertname: RiskBacktestZone
        eval_time: 10m
        exp_alerts:
          - exp_labels: { book: /, measure: m, zone: amber, severity: warning, team: desk }
            exp_annotations: { summary: "m on / is in the amber zone" }
  # One alert for each code, however many books have it, with the causes on its own desk. It ends with its series.
  - interval: 1m
    input_series:
      - { series: 'riskstream_caveat{instance="a",book="/",caveat="spike"}', values: _x10 1x4 stale }
      - { series: 'riskstream_caveat{instance="a",book="/B",caveat="spike"}', values: _x10 1x4 stale }
      - { series: 'riskstream_caveat{instance="a",book="/",caveat="constant_vol"}', values: _x10 1x4 stale }
      - { series: 'riskstream_caveat_cause{instance="a",caveat="spike",subject="Y",cause="it fell"}', values: 2x20 }
      - { series: 'riskstream_caveat_cause{instance="a",caveat="spike",subject="X",cause="it rose"}', values: 2x20 }
      - { series: 'riskstream_caveat_cause{instance="b",caveat="spike",subject="Z",cause="it rose"}', values: 1x20 }
      - { series: 'riskstream_caveat_cause{instance="a",caveat="constant_vol",subject="put",cause="it stays"}', values: 1x20 }
    alert_rule_test:
      - { alertname: RiskCaveat, eval_time: 10m }
      - alertname: RiskCaveat
        eval_time: 11m
        exp_alerts:
          - exp_labels: { instance: a, caveat: spike, figures: live, severity: warning, team: desk }
            exp_annotations: { summary: "Live figures have the caveat spike", description: "X: it rose.\nY: it fell.\n" }
          - exp_labels: { instance: a, caveat: constant_vol, figures: live, severity: warning, team: desk }
            exp_annotations: { summary: "Live figures have the caveat constant_vol", description: "put: it stays.\n" }
      - { alertname: RiskCaveat, eval_time: 15m }
  - interval: 1m
    input_series:
      - { series: 'riskstream_backtest_caveat{book="/",measure="m",caveat="jump"}', values: _x10 1x9 }
      - { series: 'riskstream_backtest_caveat{book="/",measure="n",caveat="jump"}', values: _x10 1x9 }
      - { series: 'riskstream_backtest_caveat{book="/B",measure="m",caveat="jump"}', values: _x10 1x9 }
    alert_rule_test:
      - { alertname: RiskCaveat, eval_time: 9m }
      - alertname: RiskCaveat
        eval_time: 10m
        exp_alerts:
          - exp_labels: { caveat: jump, figures: backtest, severity: warning, team: desk }
            exp_annotations: { summary: "The backtest has the caveat jump" }
  - interval: 1m
    input_series:
      - { series: 'riskstream_factor_suspect{factor="A"}', values: 0x9 1x9 }
    alert_rule_test:
      - { alertname: RiskFactorSuspect, eval_time: 9m }
      - alertname: RiskFactorSuspect
        eval_time: 10m
        exp_alerts:
          - exp_labels: { factor: A, severity: warning, team: operations }
            exp_annotations: { summary: "A may be quoted in other units than before" }
  - interval: 1m
    input_series:
      - { series: 'riskstream_factor_last_tick_timestamp_seconds{factor="A"}', values: 0x90 }
      - { series: 'riskstream_factor_last_tick_timestamp_seconds{factor="B"}', values: 0+60x90 }
    alert_rule_test:
      - { alertname: RiskFeedStale, eval_time: 65m }
      - alertname: RiskFeedStale
        eval_time: 66m
        exp_alerts:
          - exp_labels: { factor: A, severity: warning, team: operations }
            exp_annotations: { summary: "A has gone quiet" }
  - interval: 1m
    input_series:
      - { series: 'riskstream_consumer_lag_messages{topic="ticks",partition="0"}', values: 60000x20 }
      - { series: 'riskstream_consumer_lag_messages{topic="ticks",partition="1"}', values: 60000x20 }
    alert_rule_test:
      - { alertname: RiskConsumerLag, eval_time: 4m }
      - alertname: RiskConsumerLag
        eval_time: 5m
        exp_alerts:
          - exp_labels: { topic: ticks, severity: warning, team: operations }
            exp_annotations: { summary: "Topic ticks is read late" }
  - interval: 1m
    input_series:
      - { series: 'riskstream_next_close_timestamp_seconds', values: 600x60 }
    alert_rule_test:
      - { alertname: RiskCloseMissed, eval_time: 40m }
      - alertname: RiskCloseMissed
        eval_time: 41m
        exp_alerts:
          - exp_labels: { severity: critical, team: operations }
            exp_annotations: { summary: "A close is over 30 minutes late" }
  - interval: 1m
    input_series:
      - { series: 'riskstream_rejects_total{reason="late"}', values: 0x9 1x9 }
    alert_rule_test:
      - { alertname: RiskRejects, eval_time: 9m }
      - alertname: RiskRejects
        eval_time: 10m
        exp_alerts:
          - exp_labels: { reason: late, severity: warning, team: operations }
            exp_annotations: { summary: "Messages are refused as late" }
  - interval: 1m
    input_series:
      - { series: 'up{job="riskstream"}', values: 1x9 0x9 }
    alert_rule_test:
      - { alertname: RiskServiceDown, eval_time: 10m }
      - alertname: RiskServiceDown
        eval_time: 11m
        exp_alerts:
          - exp_labels: { job: riskstream, severity: critical, team: operations }
            exp_annotations: { summary: "riskstream does not answer" }
  - interval: 1m
    input_series:
      - { series: 'riskstream_broker_up', values: 1x9 0x9 }
    alert_rule_test:
      - { alertname: RiskBrokerDown, eval_time: 11m }
      - alertname: RiskBrokerDown
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: critical, team: operations }
            exp_annotations: { summary: "riskstream cannot reach Kafka" }
  - interval: 1m
    input_series:
      - { series: 'riskstream_last_reload_successful', values: 1x9 0x9 }
    alert_rule_test:
      - { alertname: RiskReloadRefused, eval_time: 9m }
      - alertname: RiskReloadRefused
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: warning, team: operations }
            exp_annotations: { summary: "A reload was refused, and the old configuration is in force" }
  - interval: 1m
    input_series:
      - { series: 'riskstream_limit_events_unsent', values: 0x9 3x9 }
    alert_rule_test:
      - { alertname: RiskEventsUnsent, eval_time: 14m }
      - alertname: RiskEventsUnsent
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, team: operations }
            exp_annotations: { summary: "Limit events are not reaching Kafka" }
