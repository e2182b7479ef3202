groups:
  - name: markwatch-recording
    rules:
      # The last term ends the mean with the stream's gauge, which it would otherwise outlive.
      - record: stream:markwatch_vmaf:mean15s
        expr: avg_over_time(markwatch_vmaf[15s]) and markwatch_vmaf

      - record: stream:markwatch_mos:mean15s
        expr: avg_over_time(markwatch_mos[15s]) and markwatch_mos

      # A median, so that a drop does not pull down the level that it is compared with.
      # Planned time is left out: a test card is no measure of the programme that follows it.
      - record: stream:markwatch_vmaf:median1h
        expr: >-
          quantile_over_time(0.5, (
            markwatch_vmaf unless on (stream, instance) markwatch_state{state="planned"} == 1
          )[1h:15s])

      - record: stream:markwatch_mos:median1h
        expr: >-
          quantile_over_time(0.5, (
            markwatch_mos unless on (stream, instance) markwatch_state{state="planned"} == 1
          )[1h:15s])

      # Of the energy, as loudness is averaged. It has no gate, so pauses lower it.
      - record: stream:markwatch_loudness_lufs:mean10m
        expr: >-
          10 * log10(avg_over_time((
            10 ^ (markwatch_loudness_lufs / 10)
            unless on (stream, instance) markwatch_state{state="planned"} == 1
          )[10m:5s]))
          and markwatch_loudness_lufs

      - record: stream:markwatch_stream_up:mean1h
        expr: avg_over_time(markwatch_stream_up[1h])

      - record: stream:markwatch_frames_lost:ratio1m
        expr: >-
          rate(markwatch_frames_lost_total[1m])
          / (rate(markwatch_frames_lost_total[1m]) + rate(markwatch_frames_received_total[1m]) > 0)
          and markwatch_frames_received_total

      - record: stream:markwatch_frames_skipped:ratio1m
        expr: >-
          rate(markwatch_frames_skipped_total[1m])
          / (rate(markwatch_frames_received_total[1m]) > 0)
          and markwatch_frames_received_total

      - record: stream:markwatch_frames_damaged:ratio1m
        expr: >-
          rate(markwatch_frames_damaged_total[1m])
          / (rate(markwatch_frames_received_total[1m]) > 0)
          and markwatch_frames_received_total

  - name: markwatch-places
    rules:
      # Each receiver under its probe's name: the target's label, or else the name that it gives
      # or last gave, or else its address.
      - record: instance:markwatch_receiver:up
        expr: >-
          max by (instance, probe) (
            up{job="markwatch", probe!=""}
            or on (instance)
            up{job="markwatch"} * on (instance) group_left (probe) topk by (instance) (1,
              markwatch_stream_place or on (instance) instance:markwatch_receiver:up ^ 0)
            or on (instance)
            label_join(up{job="markwatch"}, "probe", "", "instance")
          )

      # Each stream's channel and probe. A receiver that is down keeps the streams that it had.
      # On one that lacks markwatch_stream_place, a stream takes the channel of its namesake
      # elsewhere, or else its own name without the rendition.
      - record: stream:markwatch_place:info
        expr: >-
          group by (stream, instance, channel, probe) (
            markwatch_stream_place
            or on (stream, instance)
            (
              markwatch_alarm_active{alarm="no_signal"}
              * on (stream) group_left (channel) topk by (stream) (1, markwatch_stream_place)
              or on (stream, instance)
              label_replace(markwatch_alarm_active{alarm="no_signal"},
                "channel", "$1", "stream", "(.+?)(/[0-9]+[pk](-[0-9]+)?)?")
            ) * on (instance) group_left (probe) instance:markwatch_receiver:up
            or on (stream, instance)
            stream:markwatch_place:info and on (instance) up{job="markwatch"} == 0
          )

      # 0 is OK, 1 planned, 2 unknown, 3 a receiver that is down, and 4 an alarm.
      # The term with markwatch_stream_up is for receivers that lack markwatch_state.
      - record: stream:markwatch_state:rank
        expr: >-
          stream:markwatch_place:info * on (stream, instance) group_left max by (stream, instance) (
            4 * (markwatch_alarm_active == 1)
            or on (stream, instance)
            (3 * stream:markwatch_place:info and on (instance) up{job="markwatch"} == 0)
            or on (stream, instance) markwatch_state{state="planned"} == 1
            or on (stream, instance) 0 * (markwatch_state{state="ok"} == 1)
            or on (stream, instance)
            (0 * (markwatch_stream_up == 1) unless on (stream, instance) markwatch_state)
            or on (stream, instance) 2 * stream:markwatch_place:info
          )

      # The chain, from the targets' labels `probe` and `upstream`: how many hops lie between a
      # probe and each probe before it. Each evaluation reaches one hop further.
      - record: probe:markwatch_upstream:info
        expr: >-
          topk by (probe) (1,
            group by (probe, upstream) (up{job="markwatch", probe!="", upstream!=""}))

      - record: probe:markwatch_upstream:hops
        expr: >-
          min by (probe, upstream) (
            probe:markwatch_upstream:info
            or
            label_join(probe:markwatch_upstream:hops < 6, "via", "", "upstream")
            + on (via) group_left (upstream)
            label_join(probe:markwatch_upstream:info, "via", "", "probe")
          )

      - record: stream:markwatch_place:hops
        expr: >-
          stream:markwatch_place:info
          * on (probe) group_left max by (probe) (probe:markwatch_upstream:hops)
          or 0 * stream:markwatch_place:info
