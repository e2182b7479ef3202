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
      # With probes along a chain, name each one and the probe before it:
      # - targets: ["origin.example.org:8464"]
      #   labels: {probe: origin}
      # - targets: ["edge-0.example.org:8464", "edge-1.example.org:8464"]
      #   labels: {probe: edge, upstream: origin}

  # If you run `markwatch wall`:
  # - job_name: markwatch-wall
  #   static_configs:
  #     - targets: ["127.0.0.1:8465"]
