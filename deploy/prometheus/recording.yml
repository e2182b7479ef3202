groups:
  - name: markwatch-recording
    rules:
      # The last term ends the mean with the stream's gauge, which it would otherwise outlive.
      - record: stream:markwatch_vmaf:mean15s
        expr: avg_over_time(markwatch_vmaf[15s]) and markwatch_vmaf

      - record: stream:markwatch_mos:mean15s
        expr: avg_over_time(markwatch_mos[15s]) and markwatch_mos

      # A median, so that a drop does not pull down the level that it is compared with.
      - record: stream:markwatch_vmaf:median1h
        expr: quantile_over_time(0.5, markwatch_vmaf[1h])

      - record: stream:markwatch_mos:median1h
        expr: quantile_over_time(0.5, markwatch_mos[1h])

      - record: stream:markwatch_stream_up:mean1h
        expr: avg_over_time(markwatch_stream_up[1h])

      - record: stream:markwatch_frames_lost:ratio1m
        expr: >-
          rate(markwatch_frames_lost_total[1m])
          / (rate(markwatch_frames_lost_total[1m]) + rate(markwatch_frames_received_total[1m]) > 0)

      - record: stream:markwatch_frames_skipped:ratio1m
        expr: >-
          rate(markwatch_frames_skipped_total[1m])
          / (rate(markwatch_frames_received_total[1m]) > 0)

      - record: stream:markwatch_frames_damaged:ratio1m
        expr: >-
          rate(markwatch_frames_damaged_total[1m])
          / (rate(markwatch_frames_received_total[1m]) > 0)
