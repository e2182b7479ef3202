# promtool test rules deploy/prometheus/alerts_test.yml
rule_files:
  - alerts.yml
evaluation_interval: 5s

tests:
  - name: a lasting drop alerts and resolves, and a short dip does not alert
    interval: 5s
    input_series:
      - series: markwatch_psnr_decibels{stream="news", instance="a"}
        values: 40x119 26x23 40x24
      - series: markwatch_psnr_decibels{stream="sport", instance="a"}
        values: 40x119 26x2 40x45
    alert_rule_test:
      - {eval_time: 10m20s, alertname: MarkwatchQualityLow, exp_alerts: []}
      - eval_time: 11m30s
        alertname: MarkwatchQualityLow
        exp_alerts:
          - exp_labels: {severity: critical, stream: news, instance: a}
            exp_annotations:
              summary: news has poor picture quality
              description: The PSNR of news at a is 26.0 dB, and has been under 30 dB for 30 s.
      - eval_time: 11m30s
        alertname: MarkwatchQualityDropped
        exp_alerts:
          - exp_labels: {severity: warning, stream: news, instance: a}
            exp_annotations:
              summary: news looks worse than it did
              description: The PSNR of news at a is 14.0 dB under its median of the last hour.
      - {eval_time: 12m20s, alertname: MarkwatchQualityLow, exp_alerts: []}
      - {eval_time: 12m20s, alertname: MarkwatchQualityDropped, exp_alerts: []}

  - name: a poor stream that stops is down and no longer poor
    interval: 5s
    input_series:
      - series: markwatch_psnr_decibels{stream="news", instance="a"}
        values: 26x11 stale
      - series: markwatch_stream_up{stream="news", instance="a"}
        values: 1x11 0x12
    alert_rule_test:
      - {eval_time: 55s, alertname: MarkwatchStreamDown, exp_alerts: []}
      - {eval_time: 1m, alertname: MarkwatchQualityLow, exp_alerts: []}
      - eval_time: 1m20s
        alertname: MarkwatchStreamDown
        exp_alerts:
          - exp_labels: {severity: critical, stream: news, instance: a}
            exp_annotations:
              summary: news has stopped
              description: No frame of news is arriving at a.

  - name: a receiver that does not answer alerts
    interval: 5s
    input_series:
      - series: up{job="markwatch", instance="a"}
        values: 1x5 0x12
      - series: up{job="other", instance="b"}
        values: 0x18
    alert_rule_test:
      - eval_time: 1m10s
        alertname: MarkwatchReceiverDown
        exp_alerts:
          - exp_labels: {severity: critical, job: markwatch, instance: a}
            exp_annotations:
              summary: The receiver at a does not answer
              description: Prometheus cannot scrape a, so its streams are unwatched.
