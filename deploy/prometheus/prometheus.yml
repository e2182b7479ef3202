# One receiver and one Alertmanager on this machine:
#   prometheus --config.file=deploy/prometheus/prometheus.yml
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - recording.yml
  - alerts.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]

scrape_configs:
  - job_name: markwatch
    static_configs:
      - targets: ["127.0.0.1:8464"]
