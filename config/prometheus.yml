global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: blindsieve
    static_configs:
      # Each process that runs with --metrics.
      - targets: ["127.0.0.1:9464"]
