# To merge into the configuration of a Prometheus in the namespace of deploy/kubernetes.
global:
  evaluation_interval: 5s

rule_files:
  - recording.yml
  - alerts.yml

scrape_configs:
  - job_name: markwatch
    scrape_interval: 5s
    # Listed, not discovered, so that a shard whose pod is gone is down rather than forgotten.
    static_configs:
      - targets:
          - markwatch-0.markwatch:8464
          - markwatch-1.markwatch:8464
          - markwatch-2.markwatch:8464
  - job_name: markwatch-wall
    static_configs:
      - targets: [markwatch-wall:8465]
