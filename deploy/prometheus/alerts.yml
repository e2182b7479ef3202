groups:
  - name: markwatch
    rules:
      # The last term stops the alert when the stream's gauge goes, which the mean would outlive.
      - alert: MarkwatchQualityLow
        expr: avg_over_time(markwatch_psnr_decibels[15s]) < 30 and markwatch_psnr_decibels
        for: 30s
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.stream }} has poor picture quality"
          description: >-
            The PSNR of {{ $labels.stream }} at {{ $labels.instance }} is
            {{ $value | printf "%.1f" }} dB, and has been under 30 dB for 30 s.

      # A median, so that the drop does not pull down the level that it is compared with.
      - alert: MarkwatchQualityDropped
        expr: >-
          quantile_over_time(0.5, markwatch_psnr_decibels[1h])
          - avg_over_time(markwatch_psnr_decibels[15s]) > 6 and markwatch_psnr_decibels
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.stream }} looks worse than it did"
          description: >-
            The PSNR of {{ $labels.stream }} at {{ $labels.instance }} is
            {{ $value | printf "%.1f" }} dB under its median of the last hour.

      - alert: MarkwatchStreamDown
        expr: markwatch_stream_up == 0
        for: 15s
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.stream }} has stopped"
          description: "No frame of {{ $labels.stream }} is arriving at {{ $labels.instance }}."

      - alert: MarkwatchReceiverDown
        expr: up{job="markwatch"} == 0
        for: 30s
        labels:
          severity: critical
        annotations:
          summary: "The receiver at {{ $labels.instance }} does not answer"
          description: "Prometheus cannot scrape {{ $labels.instance }}, so its streams are unwatched."
