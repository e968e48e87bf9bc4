# docs/troubleshooting.md says what to do on each alert.
# `increase` misses what a counter had reached by its first scrape, so a young role's counts in full.
groups:
  - name: blindsieve
    rules:
      - alert: BlindsieveDown
        expr: >-
          up{job="blindsieve"} == 0
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "A blindsieve process does not answer." }
      - alert: BlindsieveStalled
        expr: >-
          time() - blindsieve_last_progress_timestamp_seconds > 120
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "The loop has made no progress for minutes." }
      - alert: BlindsieveFallingBehind
        expr: >-
          sum by (stream, role) (blindsieve_lag_records) > 10000
          and sum by (stream, role) (deriv(blindsieve_lag_records[5m])) > 0
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "Lag is large and still growing." }
      - alert: BlindsieveDeadLetters
        expr: >-
          sum by (stream) (increase(blindsieve_dead_letters_total{reason!="undeliverable"}[10m])) > 0
          or sum by (stream) (blindsieve_dead_letters_total{reason!="undeliverable"}
            and on (instance, stream, role) time() - blindsieve_start_timestamp_seconds < 600) > 0
        labels: { severity: warning }
        annotations: { summary: "Records went to the dead-letter topic." }
      - alert: BlindsieveSubscriberTopicBroken
        expr: >-
          blindsieve_subscriber_topic_up == 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "A subscriber's topic refuses its rows." }
      - alert: BlindsieveRowsUndelivered
        expr: >-
          sum by (stream, subscriber) (increase(blindsieve_undelivered_total[1h])) > 0
          or sum by (stream, subscriber) (blindsieve_undelivered_total
            and on (instance, stream, role) time() - blindsieve_start_timestamp_seconds < 3600) > 0
          or sum by (stream, subscriber) (blindsieve_undelivered_total
            unless blindsieve_undelivered_total offset 1h) > 0
        labels: { severity: critical }
        annotations: { summary: "A subscriber lacks rows until they are replayed." }
      - alert: BlindsievePartitionHeldUp
        expr: >-
          blindsieve_held_up_seconds > 300
        labels: { severity: critical }
        annotations: { summary: "An open transaction keeps a partition from being read." }
      - alert: BlindsieveTransactionsFailing
        expr: >-
          sum by (stream, role) (increase(blindsieve_transactions_total{outcome="failed"}[5m])) > 10
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "Transactions keep failing." }
      - alert: BlindsieveControlEntriesIgnored
        expr: >-
          sum by (stream) (increase(blindsieve_control_entries_ignored_total[10m])) > 0
          or sum by (stream) (blindsieve_control_entries_ignored_total
            and on (instance, stream, role) time() - blindsieve_start_timestamp_seconds < 600) > 0
        labels: { severity: warning }
        annotations: { summary: "Someone other than the owner writes to a control topic." }
      - alert: BlindsieveWaitingForToken
        expr: >-
          blindsieve_waiting_for_token == 1
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "A consumer needs a newer M-token." }
      - alert: BlindsieveUnreadableRecords
        expr: >-
          sum by (stream) (increase(blindsieve_rows_skipped_total{reason="unopenable"}[1h])) > 0
          or sum by (stream) (blindsieve_rows_skipped_total{reason="unopenable"}
            and on (instance, stream, role) time() - blindsieve_start_timestamp_seconds < 3600) > 0
        labels: { severity: warning }
        annotations: { summary: "A consumer passed over records that it could not open." }
      - alert: BlindsieveRecordsExpired
        expr: >-
          sum by (stream, role) (increase(blindsieve_offset_resets_total[1h])) > 0
          or sum by (stream, role) (blindsieve_offset_resets_total
            and on (instance, stream, role) time() - blindsieve_start_timestamp_seconds < 3600) > 0
        labels: { severity: critical }
        annotations: { summary: "Records were deleted before they were read." }
