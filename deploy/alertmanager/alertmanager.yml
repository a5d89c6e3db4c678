# Give each receiver its own email_configs, pagerduty_configs or webhook_configs. Until then, alerts
# show only in Alertmanager's own page.
route:
  receiver: operations
  group_by: [alertname]
  routes:
    - receiver: desk-urgent
      matchers: ['team="desk"', 'severity="critical"']
      group_by: [alertname, limit]
      group_wait: 0s
      repeat_interval: 30m
    - receiver: desk
      matchers: ['team="desk"']
    - receiver: operations-urgent
      matchers: ['severity="critical"']
      group_wait: 0s
      repeat_interval: 30m
receivers:
  - name: desk-urgent
  - name: desk
  - name: operations-urgent
  - name: operations
inhibit_rules:
  - source_matchers: ['alertname="RiskBrokerDown"']
    target_matchers: ['alertname=~"RiskFeedStale|RiskTicksStopped|RiskConsumerLag|RiskEventsUnsent"']
    equal: [instance]
