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

      # Of the energy, as loudness is averaged. It has no gate, so pauses lower it.
      - record: stream:markwatch_loudness_lufs:mean10m
        expr: >-
          10 * log10(avg_over_time((10 ^ (markwatch_loudness_lufs / 10))[10m:5s]))
          and markwatch_loudness_lufs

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
