# promtool test rules alerts.test.yml
# Each series is healthy for ten minutes, and then goes wrong.
rule_files: [alerts.yml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="blindsieve"}', values: "1x9 0x20" }
    alert_rule_test:
      - { eval_time: 9m, alertname: BlindsieveDown, exp_alerts: [] }
      - eval_time: 25m
        alertname: BlindsieveDown
        exp_alerts:
          - exp_labels: { job: blindsieve, severity: critical }
            exp_annotations: { summary: "A blindsieve process does not answer." }
  - interval: 1m
    input_series:
      - { series: 'blindsieve_last_progress_timestamp_seconds{stream="s"}', values: "0+60x9 540x20" }
    alert_rule_test:
      - { eval_time: 9m, alertname: BlindsieveStalled, exp_alerts: [] }
      - eval_time: 25m
        alertname: BlindsieveStalled
        exp_alerts:
          - exp_labels: { stream: s, severity: critical }
            exp_annotations: { summary: "The loop has made no progress for minutes." }
  - interval: 1m
    input_series:
      - { series: 'blindsieve_lag_records{stream="s"}', values: "20000x9 21000+1000x20" }
    alert_rule_test:
      - { eval_time: 9m, alertname: BlindsieveFallingBehind, exp_alerts: [] }
      - eval_time: 25m
        alertname: BlindsieveFallingBehind
        exp_alerts:
          - exp_labels: { stream: s, severity: warning }
            exp_annotations: { summary: "Lag is large and still growing." }
  - interval: 1m
    input_series:
      - { series: 'blindsieve_dead_letters_total{stream="s",reason="damaged"}', values: "0x9 1+1x20" }
    alert_rule_test:
      - { eval_time: 9m, alertname: BlindsieveDeadLetters, exp_alerts: [] }
      - eval_time: 25m
        alertname: BlindsieveDeadLetters
        exp_alerts:
          - exp_labels: { stream: s, severity: warning }
            exp_annotations: { summary: "Records went to the dead-letter topic." }
  - interval: 1m
    input_series:
      - { series: 'blindsieve_subscriber_topic_up{stream="s"}', values: "1x9 0x20" }
    alert_rule_test:
      - { eval_time: 9m, alertname: BlindsieveSubscriberTopicBroken, exp_alerts: [] }
      - eval_time: 25m
        alertname: BlindsieveSubscriberTopicBroken
        exp_alerts:
          - exp_labels: { stream: s, severity: critical }
            exp_annotations: { summary: "A subscriber's topic refuses its rows." }
  - interval: 1m
    input_series:
      - { series: 'blindsieve_transactions_total{stream="s",outcome="failed"}', values: "0x9 5+5x20" }
    alert_rule_test:
      - { eval_time: 9m, alertname: BlindsieveTransactionsFailing, exp_alerts: [] }
      - eval_time: 25m
        alertname: BlindsieveTransactionsFailing
        exp_alerts:
          - exp_labels: { stream: s, severity: warning }
            exp_annotations: { summary: "Transactions keep failing." }
  - interval: 1m
    input_series:
      - { series: 'blindsieve_control_entries_ignored_total{stream="s"}', values: "0x9 1+1x20" }
    alert_rule_test:
      - { eval_time: 9m, alertname: BlindsieveControlEntriesIgnored, exp_alerts: [] }
      - eval_time: 25m
        alertname: BlindsieveControlEntriesIgnored
        exp_alerts:
          - exp_labels: { stream: s, severity: warning }
            exp_annotations: { summary: "Someone other than the owner writes to a control topic." }
  - interval: 1m
    input_series:
      - { series: 'blindsieve_waiting_for_token{stream="s"}', values: "0x9 1x20" }
    alert_rule_test:
      - { eval_time: 9m, alertname: BlindsieveWaitingForToken, exp_alerts: [] }
      - eval_time: 25m
        alertname: BlindsieveWaitingForToken
        exp_alerts:
          - exp_labels: { stream: s, severity: warning }
            exp_annotations: { summary: "A consumer needs a newer M-token." }
  - interval: 1m
    input_series:
      - { series: 'blindsieve_offset_resets_total{stream="s"}', values: "0x9 1x20" }
    alert_rule_test:
      - { eval_time: 9m, alertname: BlindsieveRecordsExpired, exp_alerts: [] }
      - eval_time: 25m
        alertname: BlindsieveRecordsExpired
        exp_alerts:
          - exp_labels: { stream: s, severity: critical }
            exp_annotations: { summary: "Records were deleted before they were read." }
  - interval: 1m
    input_series:
      - { series: 'blindsieve_undelivered_total{stream="s",subscriber="a"}', values: "0x9 3x20" }
    alert_rule_test:
      - { eval_time: 9m, alertname: BlindsieveRowsUndelivered, exp_alerts: [] }
      - eval_time: 25m
        alertname: BlindsieveRowsUndelivered
        exp_alerts:
          - exp_labels: { stream: s, subscriber: a, severity: critical }
            exp_annotations: { summary: "A subscriber lacks rows until they are replayed." }
  - interval: 1m
    input_series:
      - { series: 'blindsieve_held_up_seconds{stream="s"}', values: "0x9 60+60x20" }
    alert_rule_test:
      - { eval_time: 9m, alertname: BlindsievePartitionHeldUp, exp_alerts: [] }
      - eval_time: 25m
        alertname: BlindsievePartitionHeldUp
        exp_alerts:
          - exp_labels: { stream: s, severity: critical }
            exp_annotations: { summary: "An open transaction keeps a partition from being read." }
  - interval: 1m
    input_series:
      - { series: 'blindsieve_rows_skipped_total{stream="s",reason="unopenable"}', values: "0x9 1x20" }
      - { series: 'blindsieve_rows_skipped_total{stream="s",reason="cover"}', values: "0+9x29" }
    alert_rule_test:
      - { eval_time: 9m, alertname: BlindsieveUnreadableRecords, exp_alerts: [] }
      - eval_time: 25m
        alertname: BlindsieveUnreadableRecords
        exp_alerts:
          - exp_labels: { stream: s, severity: warning }
            exp_annotations: { summary: "A consumer passed over records that it could not open." }
  # These counters rose before their first scrape, and never again.
  - interval: 1m
    input_series:
      - { series: 'blindsieve_start_timestamp_seconds{stream="s"}', values: "0x90" }
      - { series: 'blindsieve_offset_resets_total{stream="s"}', values: "1x90" }
      - { series: 'blindsieve_dead_letters_total{stream="s",reason="damaged"}', values: "1x90" }
      - { series: 'blindsieve_control_entries_ignored_total{stream="s"}', values: "1x90" }
      - { series: 'blindsieve_undelivered_total{stream="s",subscriber="a"}', values: "1x90" }
    promql_expr_test:
      - { expr: "count(ALERTS)", eval_time: 2m, exp_samples: [{ labels: "{}", value: 4 }] }
      - { expr: "count(ALERTS)", eval_time: 80m, exp_samples: [] }
  # A new subscriber's counter, on a selector that has run for long.
  - interval: 1m
    input_series:
      - { series: 'blindsieve_start_timestamp_seconds{stream="s"}', values: "0x200" }
      - { series: 'blindsieve_undelivered_total{stream="s",subscriber="a"}', values: "_x90 5x110" }
    promql_expr_test:
      - { expr: "count(ALERTS)", eval_time: 95m, exp_samples: [{ labels: "{}", value: 1 }] }
      - { expr: "count(ALERTS)", eval_time: 170m, exp_samples: [] }
