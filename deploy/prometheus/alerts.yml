# docs/operations.md says what to do about each. Test with `promtool test rules alerts.test.yml`.
# Give a service and its standby the same `desk` label where they are scraped.
groups:
  - name: riskstream-desk
    rules:
      - alert: RiskLimitBreach
        expr: riskstream_limit_status{status="breach"} == 1
        labels: { severity: critical, team: desk }
        annotations:
          summary: "Limit {{ $labels.limit }} on {{ $labels.book }} is in breach"
      - alert: RiskLimitWarning
        expr: riskstream_limit_status{status="warning"} == 1
        for: 1m
        labels: { severity: warning, team: desk }
        annotations:
          summary: "Limit {{ $labels.limit }} on {{ $labels.book }} is nearly used"
      - alert: RiskLimitUnknown
        expr: riskstream_limit_status{status="unknown"} == 1
        for: 5m
        labels: { severity: critical, team: desk }
        annotations:
          summary: "Limit {{ $labels.limit }} on {{ $labels.book }} cannot be checked"
      - alert: RiskBacktestZone
        expr: riskstream_rolling_zone{zone!="green"} == 1 or riskstream_backtest_zone{zone!="green"} == 1
        labels: { severity: warning, team: desk }
        annotations:
          summary: "{{ $labels.measure }} on {{ $labels.book }} is in the {{ $labels.zone }} zone"
      # A caveat passes up the book tree, so the books are merged. One that the desk has accepted has no series.
      - alert: RiskCaveat
        expr: max without (book) (riskstream_caveat) == 1
        for: 1m
        labels: { severity: warning, team: desk, figures: live }
        annotations:
          summary: "Live figures have the caveat {{ $labels.caveat }}"
          description: >-
            {{ range printf "riskstream_caveat_cause{caveat=%q,instance=%q}" $labels.caveat $labels.instance
            | query | sortByLabel "subject" }}{{ .Labels.subject }}: {{ .Labels.cause }}.{{ "\n" }}{{ end }}
      - alert: RiskCaveat
        expr: max without (book, measure) (riskstream_backtest_caveat) == 1
        labels: { severity: warning, team: desk, figures: backtest }
        annotations:
          summary: "The backtest has the caveat {{ $labels.caveat }}"
  - name: riskstream-operations
    rules:
      - alert: RiskFactorSuspect
        expr: riskstream_factor_suspect == 1
        labels: { severity: warning, team: operations }
        annotations:
          summary: "{{ $labels.factor }} may be quoted in other units than before"
      # Each feed is judged against the others, so nights and weekends are no alarm. Leave out factors that trade at other hours.
      - alert: RiskFeedStale
        expr: >-
          riskstream_factor_stale_closes > 1
          or on (instance, factor) (
            max without (factor) (riskstream_factor_last_tick_timestamp_seconds)
              - ignoring (factor) group_right riskstream_factor_last_tick_timestamp_seconds
          ) > 3600
        for: 5m
        labels: { severity: warning, team: operations }
        annotations:
          summary: "{{ $labels.factor }} has gone quiet"
      # The six hours before a close stand for trading hours. No close is that near on a weekend or a holiday.
      - alert: RiskTicksStopped
        expr: >-
          increase(riskstream_ticks_total[5m]) == 0
          and (riskstream_next_close_timestamp_seconds - time()) > 0 < 6 * 3600
        for: 10m
        labels: { severity: critical, team: operations }
        annotations:
          summary: "All ticks have stopped before the close"
      # Over 30 s of the last two minutes. A `for` would miss figures that catch up for a moment and fall behind again.
      - alert: RiskFiguresNotReady
        expr: count_over_time((riskstream_ready == 0 unless riskstream_standby == 1)[2m:5s]) > 6
        labels: { severity: critical, team: operations }
        annotations:
          summary: "Figures are behind, or messages cannot be read"
      # Twice the default of a producer's transaction.timeout.ms.
      - alert: RiskTransactionHangs
        expr: riskstream_transaction_open_seconds > 120
        labels: { severity: critical, team: operations }
        annotations:
          summary: "An open transaction holds up partition {{ $labels.partition }} of {{ $labels.topic }}"
      - alert: RiskConsumerLag
        expr: sum without (partition) (riskstream_consumer_lag_messages) > 100000
        for: 5m
        labels: { severity: warning, team: operations }
        annotations:
          summary: "Topic {{ $labels.topic }} is read late"
      # The next close follows the desk's own calendar.
      - alert: RiskCloseMissed
        expr: time() - riskstream_next_close_timestamp_seconds > 1800
        labels: { severity: critical, team: operations }
        annotations:
          summary: "A close is over 30 minutes late"
      - alert: RiskRejects
        expr: increase(riskstream_rejects_total[15m]) > 0
        labels: { severity: warning, team: operations }
        annotations:
          summary: "Messages are refused as {{ $labels.reason }}"
      # Targets with no `desk` label may serve different desks, so none of them covers for another.
      - alert: RiskServiceDown
        expr: >-
          (up{job="riskstream"} == 0 unless on (job, desk) riskstream_standby{desk!=""} == 0)
          or absent(up{job="riskstream"})
        for: 1m
        labels: { severity: critical, team: operations }
        annotations:
          summary: "riskstream does not answer"
      - alert: RiskNoStandby
        expr: up{job="riskstream"} == 0 and on (job, desk) riskstream_standby{desk!=""} == 0
        for: 5m
        labels: { severity: warning, team: operations }
        annotations:
          summary: "{{ $labels.instance }} does not answer, and could not take over"
      - alert: RiskOnlyStandbys
        expr: min by (job, desk) (riskstream_standby) == 1
        for: 1m
        labels: { severity: critical, team: operations }
        annotations:
          summary: "Only standbys are up, and none has won the lock"
      - alert: RiskBrokerDown
        expr: riskstream_broker_up == 0 unless riskstream_standby == 1
        for: 2m
        labels: { severity: critical, team: operations }
        annotations:
          summary: "riskstream cannot reach Kafka"
      - alert: RiskReloadRefused
        expr: riskstream_last_reload_successful == 0 unless riskstream_standby == 1
        labels: { severity: warning, team: operations }
        annotations:
          summary: "A reload was refused, and the old configuration is in force"
      - alert: RiskEventsUnsent
        expr: riskstream_limit_events_unsent > 0
        for: 5m
        labels: { severity: warning, team: operations }
        annotations:
          summary: "Limit events are not reaching Kafka"
