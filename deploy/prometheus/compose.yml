# For the stack in deploy/compose.
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - recording.yml
  - alerts.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  - job_name: markwatch
    static_configs:
      - targets: ["receiver:8464"]
  - job_name: markwatch-wall
    static_configs:
      - targets: ["wall:8465"]
