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
  # "reload" is not ready for 20 s, "stuck" from 60 s to 180 s, and "heir" for 20 s after it has won the lock.
  - interval: 5s
    input_series:
      - { series: 'riskstream_ready{instance="reload"}', values: 1x11 0x3 1x60 }
      - { series: 'riskstream_ready{instance="stuck"}', values: 1x11 0x23 1x40 }
      - { series: 'riskstream_ready{instance="heir"}', values: 0x15 1x60 }
      - { series: 'riskstream_standby{instance="reload"}', values: 0x76 }
      - { series: 'riskstream_standby{instance="stuck"}', values: 0x76 }
      - { series: 'riskstream_standby{instance="heir"}', values: 1x11 0x64 }
    alert_rule_test:
      - { alertname: RiskFiguresNotReady, eval_time: 1m }
      - alertname: RiskFiguresNotReady
        eval_time: 2m
        exp_alerts:
          - exp_labels: { instance: stuck, severity: critical, team: operations }
            exp_annotations: { summary: "Figures are behind, or messages cannot be read" }
      - { alertname: RiskFiguresNotReady, eval_time: 5m }
  # Figures that catch up for a moment every 20 s.
  - interval: 5s
    input_series:
      - { series: 'riskstream_ready', values: 1 0x2 1 0x2 1 0x2 1 }
    alert_rule_test:
      - alertname: RiskFiguresNotReady
        eval_time: 1m
        exp_alerts:
          - exp_labels: { severity: critical, team: operations }
            exp_annotations: { summary: "Figures are behind, or messages cannot be read" }
  - interval: 1m
    input_series:
      - { series: 'riskstream_transaction_open_seconds{topic="ticks",partition="0"}', values: 0 59 0 59 0 }
      - { series: 'riskstream_transaction_open_seconds{topic="ticks",partition="1"}', values: 0+60x3 0 }
    alert_rule_test:
      - { alertname: RiskTransactionHangs, eval_time: 2m }
      - alertname: RiskTransactionHangs
        eval_time: 3m
        exp_alerts:
          - exp_labels: { topic: ticks, partition: "1", severity: critical, team: operations }
            exp_annotations: { summary: "An open transaction holds up partition 1 of ticks" }
      - { alertname: RiskTransactionHangs, eval_time: 4m }
  # The close is at 5 h. Ticks stop at 1 h, and come back at 2 h. A replay's closes are long past.
  - interval: 1m
    input_series:
      - { series: 'riskstream_ticks_total{instance="live"}', values: 0+10x60 600x58 610+10x9 }
      - { series: 'riskstream_next_close_timestamp_seconds{instance="live"}', values: 18000x130 }
      - { series: 'riskstream_ticks_total{instance="replay"}', values: 600x130 }
      - { series: 'riskstream_next_close_timestamp_seconds{instance="replay"}', values: 0x130 }
    alert_rule_test:
      - { alertname: RiskTicksStopped, eval_time: 73m }
      - alertname: RiskTicksStopped
        eval_time: 75m
        exp_alerts:
          - exp_labels: { instance: live, severity: critical, team: operations }
            exp_annotations: { summary: "All ticks have stopped before the close" }
      - { alertname: RiskTicksStopped, eval_time: 120m }
  # Time 0 is Friday's close at 17:00, and a few ticks follow it. The weekend and the night are quiet. Monday brings no tick.
  - interval: 2m
    input_series:
      - { series: 'riskstream_ticks_total', values: 0+10x10 100x2000 }
      - { series: 'riskstream_next_close_timestamp_seconds', values: 0x2 259200x2010 }
    alert_rule_test:
      - { alertname: RiskTicksStopped, eval_time: 1h }
      - { alertname: RiskTicksStopped, eval_time: 21h }
      - { alertname: RiskTicksStopped, eval_time: 45h }
      - { alertname: RiskTicksStopped, eval_time: 58h }
      - { alertname: RiskTicksStopped, eval_time: 66h10m }
      - alertname: RiskTicksStopped
        eval_time: 66h11m
        exp_alerts:
          - exp_labels: { severity: critical, team: operations }
            exp_annotations: { summary: "All ticks have stopped before the close" }
  # A standby beside its service raises nothing. When it dies, that is a warning.
  - interval: 1m
    input_series:
      - { series: 'up{job="riskstream",desk="fx",instance="a"}', values: 1x30 }
      - { series: 'riskstream_standby{job="riskstream",desk="fx",instance="a"}', values: 0x30 }
      - { series: 'up{job="riskstream",desk="fx",instance="b"}', values: 1x19 0x10 }
      - { series: 'riskstream_standby{job="riskstream",desk="fx",instance="b"}', values: 1x19 stale }
      - { series: 'riskstream_ready{job="riskstream",desk="fx",instance="b"}', values: 0x19 stale }
      - { series: 'riskstream_broker_up{job="riskstream",desk="fx",instance="b"}', values: 0x19 stale }
      - { series: 'riskstream_ticks_total{job="riskstream",desk="fx",instance="b"}', values: 0x19 stale }
      - { series: 'riskstream_last_reload_successful{job="riskstream",desk="fx",instance="b"}', values: 0x19 stale }
    promql_expr_test:
      - { expr: ALERTS, eval_time: 19m }
      - { expr: 'ALERTS{alertstate="firing"}', eval_time: 24m }
    alert_rule_test:
      - alertname: RiskNoStandby
        eval_time: 25m
        exp_alerts:
          - exp_labels: { job: riskstream, desk: fx, instance: b, severity: warning, team: operations }
            exp_annotations: { summary: "b does not answer, and could not take over" }
  # The service of "fx" dies, and its standby does not get the lock. Neither "rates" nor a target with no desk covers for another.
  - interval: 1m
    input_series:
      - { series: 'up{job="riskstream",desk="fx",instance="a"}', values: 1x9 0x9 }
      - { series: 'riskstream_standby{job="riskstream",desk="fx",instance="a"}', values: 0x9 stale }
      - { series: 'riskstream_standby{job="riskstream",desk="fx",instance="b"}', values: 1x19 }
      - { series: 'riskstream_standby{job="riskstream",desk="rates",instance="c"}', values: 0x19 }
      - { series: 'riskstream_standby{job="riskstream",instance="d"}', values: 0x19 }
      - { series: 'up{job="riskstream",instance="e"}', values: 1x9 0x9 }
    alert_rule_test:
      - { alertname: RiskOnlyStandbys, eval_time: 10m }
      - alertname: RiskOnlyStandbys
        eval_time: 11m
        exp_alerts:
          - exp_labels: { job: riskstream, desk: fx, severity: critical, team: operations }
            exp_annotations: { summary: "Only standbys are up, and none has won the lock" }
      - alertname: RiskServiceDown
        eval_time: 11m
        exp_alerts:
          - exp_labels: { job: riskstream, desk: fx, instance: a, severity: critical, team: operations }
            exp_annotations: { summary: "riskstream does not answer" }
          - exp_labels: { job: riskstream, instance: e, severity: critical, team: operations }
            exp_annotations: { summary: "riskstream does not answer" }
      - { alertname: RiskNoStandby, eval_time: 19m }
