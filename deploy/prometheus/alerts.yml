groups:
  # A black or frozen picture has an alert of its own, and one cause should raise one.
  # The rules on MOS yield to those on VMAF. They are for JPEG, whose blocks VMAF is kind to, and
  # for streams that have no VMAF.
  - name: markwatch-quality
    rules:
      - alert: MarkwatchQualityLow
        expr: >-
          stream:markwatch_vmaf:mean15s < 33
          unless ignoring (alarm) markwatch_alarm_active{alarm=~"black|frozen"} == 1
        for: 30s
        labels:
          severity: critical
          figure: vmaf
        annotations:
          summary: "{{ $labels.stream }} has poor picture quality"
          description: >-
            The VMAF of {{ $labels.stream }} at {{ $labels.instance }} is
            {{ $value | printf "%.0f" }}.
          runbook: docs/runbook.md#markwatchqualitylow

      - alert: MarkwatchQualityDropped
        expr: >-
          stream:markwatch_vmaf:median1h - stream:markwatch_vmaf:mean15s > 20
          unless ignoring (alarm) markwatch_alarm_active{alarm=~"black|frozen"} == 1
        for: 1m
        labels:
          severity: warning
          figure: vmaf
        annotations:
          summary: "{{ $labels.stream }} looks worse than it did"
          description: >-
            The VMAF of {{ $labels.stream }} at {{ $labels.instance }} is
            {{ $value | printf "%.0f" }} under its median of the last hour.
          runbook: docs/runbook.md#markwatchqualitydropped

      - alert: MarkwatchQualityLow
        expr: >-
          stream:markwatch_mos:mean15s < 2.5
          unless on (stream, instance)
          ALERTS{alertname="MarkwatchQualityLow", alertstate="firing", figure="vmaf"}
          unless ignoring (alarm) markwatch_alarm_active{alarm=~"black|frozen"} == 1
        for: 30s
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.stream }} has poor picture quality"
          description: >-
            The MOS of {{ $labels.stream }} at {{ $labels.instance }} is
            {{ $value | printf "%.1f" }}.
          runbook: docs/runbook.md#markwatchqualitylow

      - alert: MarkwatchQualityDropped
        expr: >-
          stream:markwatch_mos:median1h - stream:markwatch_mos:mean15s > 0.8
          unless on (stream, instance)
          ALERTS{alertname="MarkwatchQualityDropped", alertstate="firing", figure="vmaf"}
          unless ignoring (alarm) markwatch_alarm_active{alarm=~"black|frozen"} == 1
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.stream }} looks worse than it did"
          description: >-
            The MOS of {{ $labels.stream }} at {{ $labels.instance }} is
            {{ $value | printf "%.1f" }} under its median of the last hour.
          runbook: docs/runbook.md#markwatchqualitydropped

      - alert: MarkwatchTooLoud
        expr: stream:markwatch_loudness_lufs:mean10m > -18
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.stream }} is too loud"
          description: >-
            The sound of {{ $labels.stream }} at {{ $labels.instance }} has averaged
            {{ $value | printf "%.0f" }} LUFS over 10 minutes.
          runbook: docs/runbook.md#markwatchtooloud

      - alert: MarkwatchFramesLost
        expr: stream:markwatch_frames_lost:ratio1m > 0.01
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.stream }} is losing frames"
          description: >-
            {{ $value | humanizePercentage }} of the frames of {{ $labels.stream }} do not reach {{ $labels.instance }}.
          runbook: docs/runbook.md#markwatchframeslost

      - alert: MarkwatchDigestsMissing
        expr: markwatch_digest_state{state="missing"} == 1
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.stream }} has no digests"
          description: >-
            The digests of {{ $labels.stream }} do not reach {{ $labels.instance }} in time, so its figures are coarser.
          runbook: docs/runbook.md#markwatchdigestsmissing

      - alert: MarkwatchDigestKeyWrong
        expr: markwatch_digest_state{state="wrong_key"} == 1
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "The digests of {{ $labels.stream }} have another key"
          description: >-
            {{ $labels.instance }} cannot use the digests of {{ $labels.stream }}, so its figures are coarser.
          runbook: docs/runbook.md#markwatchdigestkeywrong

  # The receiver has already waited for each alarm's hold time, so these have no `for`.
  - name: markwatch-alarms
    rules:
      - alert: MarkwatchNoSignal
        expr: markwatch_alarm_active{alarm="no_signal"} == 1
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.stream }} has no signal"
          description: >-
            No frame of {{ $labels.stream }} is arriving at {{ $labels.instance }}.
          runbook: docs/runbook.md#markwatchnosignal

      - alert: MarkwatchScrambled
        expr: markwatch_alarm_active{alarm="scrambled"} == 1
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.stream }} is scrambled"
          description: >-
            The video of {{ $labels.stream }} reaches {{ $labels.instance }} encrypted.
          runbook: docs/runbook.md#markwatchscrambled

      - alert: MarkwatchBlack
        expr: markwatch_alarm_active{alarm="black"} == 1
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.stream }} is black"
          description: >-
            The picture of {{ $labels.stream }} at {{ $labels.instance }} is black.
          runbook: docs/runbook.md#markwatchblack

      - alert: MarkwatchFrozen
        expr: markwatch_alarm_active{alarm="frozen"} == 1
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.stream }} is frozen"
          description: >-
            The picture of {{ $labels.stream }} at {{ $labels.instance }} does not move.
          runbook: docs/runbook.md#markwatchfrozen

      # By the counter, since the alarm may come and go between two scrapes.
      - alert: MarkwatchDamaged
        expr: stream:markwatch_frames_damaged:ratio1m > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.stream }} has damaged pictures"
          description: >-
            Loss on the way to {{ $labels.instance }} has spoilt frames of {{ $labels.stream }} in the last minute.
          runbook: docs/runbook.md#markwatchdamaged

      - alert: MarkwatchBreakingUp
        expr: stream:markwatch_frames_damaged:ratio1m > 0.1
        for: 30s
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.stream }} is breaking up"
          description: >-
            {{ $value | humanizePercentage }} of the frames of {{ $labels.stream }} reach {{ $labels.instance }} damaged.
          runbook: docs/runbook.md#markwatchbreakingup

      - alert: MarkwatchWrongContent
        expr: markwatch_alarm_active{alarm="wrong_content"} == 1
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.stream }} shows the wrong programme"
          description: >-
            The picture or the sound of {{ $labels.stream }} at {{ $labels.instance }} is not the one that its digests describe.
          runbook: docs/runbook.md#markwatchwrongcontent

      - alert: MarkwatchStutter
        expr: markwatch_alarm_active{alarm="stutter"} == 1
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.stream }} stutters"
          description: >-
            The picture of {{ $labels.stream }} at {{ $labels.instance }} loops, skips or is out of order.
          runbook: docs/runbook.md#markwatchstutter

      - alert: MarkwatchBadSound
        expr: markwatch_alarm_active{alarm="bad_sound"} == 1
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.stream }} has bad sound"
          description: >-
            The sound of {{ $labels.stream }} at {{ $labels.instance }} has a dead or inverted channel, drops out or clips.
          runbook: docs/runbook.md#markwatchbadsound

      - alert: MarkwatchTransport
        expr: markwatch_alarm_active{alarm="transport"} == 1
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.stream }} fails a check of TR 101 290"
          description: >-
            The transport stream of {{ $labels.stream }} at {{ $labels.instance }} fails a check. The status page names it and its PID.
          runbook: docs/runbook.md#markwatchtransport

      - alert: MarkwatchSubtitlesLost
        expr: markwatch_alarm_active{alarm="subtitles_lost"} == 1
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.stream }} has lost its subtitles"
          description: >-
            Subtitles, teletext or captions of {{ $labels.stream }} at {{ $labels.instance }} have stopped.
          runbook: docs/runbook.md#markwatchsubtitleslost

      - alert: MarkwatchSlowDelivery
        expr: markwatch_alarm_active{alarm="slow_delivery"} == 1
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.stream }} is delivered too slowly"
          description: >-
            The origin of {{ $labels.stream }} at {{ $labels.instance }} is slower than real time, or its playlist is stale.
          runbook: docs/runbook.md#markwatchslowdelivery

      - alert: MarkwatchUnknown
        expr: markwatch_state{state="unknown"} == 1
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "Nothing is known of {{ $labels.stream }}"
          description: >-
            {{ $labels.instance }} has no evidence that {{ $labels.stream }} is well, and no alarm for it.
          runbook: docs/runbook.md#markwatchunknown

      - alert: MarkwatchColour
        expr: markwatch_alarm_active{alarm="colour"} == 1
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.stream }} has lost its colours, or has the wrong ones"
          description: >-
            The colours of {{ $labels.stream }} at {{ $labels.instance }} are lost, swapped or plainly wrong.
          runbook: docs/runbook.md#markwatchcolour

      - alert: MarkwatchWrongFormat
        expr: markwatch_alarm_active{alarm="wrong_format"} == 1
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.stream }} is flagged wrongly"
          description: >-
            {{ $labels.stream }} at {{ $labels.instance }} has the wrong aspect ratio, field order or dynamic range in its flags.
          runbook: docs/runbook.md#markwatchwrongformat

      - alert: MarkwatchSilence
        expr: markwatch_alarm_active{alarm="silence"} == 1
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.stream }} has no sound"
          description: >-
            The sound of {{ $labels.stream }} at {{ $labels.instance }} is silent, or has stopped.
          runbook: docs/runbook.md#markwatchsilence

      - alert: MarkwatchLipSync
        expr: markwatch_alarm_active{alarm="lip_sync"} == 1
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.stream }} is out of lip sync"
          description: >-
            The sound of {{ $labels.stream }} reaches {{ $labels.instance }} noticeably early or late.
          runbook: docs/runbook.md#markwatchlipsync

      - alert: MarkwatchUnderThreshold
        expr: markwatch_alarm_active{alarm="low_quality"} == 1
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.stream }} is under its quality threshold"
          description: >-
            {{ $labels.instance }} has raised low_quality for {{ $labels.stream }}.
          runbook: docs/runbook.md#markwatchunderthreshold

      - alert: MarkwatchMarkLost
        expr: markwatch_alarm_active{alarm="mark_lost"} == 1
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.stream }} has lost its mark"
          description: >-
            The picture of {{ $labels.stream }} at {{ $labels.instance }} does not carry the expected mark.
          runbook: docs/runbook.md#markwatchmarklost

  - name: markwatch-receivers
    rules:
      - alert: MarkwatchReceiverDown
        expr: up{job="markwatch"} == 0
        for: 30s
        labels:
          severity: critical
        annotations:
          summary: "The receiver at {{ $labels.instance }} does not answer"
          description: >-
            Prometheus cannot scrape {{ $labels.instance }}, so its streams are unwatched.
          runbook: docs/runbook.md#markwatchreceiverdown

      - alert: MarkwatchReceiverMissing
        expr: absent(up{job="markwatch"})
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "Prometheus knows of no receiver"
          description: >-
            The job markwatch has no target, so no stream is watched.
          runbook: docs/runbook.md#markwatchreceivermissing

      - alert: MarkwatchReceiverOverloaded
        expr: stream:markwatch_frames_skipped:ratio1m > 0.5
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The receiver at {{ $labels.instance }} cannot keep up"
          description: >-
            It skips
            {{ $value | humanizePercentage }} of the frames of {{ $labels.stream }}.
          runbook: docs/runbook.md#markwatchreceiveroverloaded

      - alert: MarkwatchEffortLowered
        expr: avg_over_time(markwatch_effort_lowered[10m]) > 0.5
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "The receiver at {{ $labels.instance }} does less than it is set to"
          description: >-
            It cannot keep up, and has lowered the effort of {{ $labels.stream }}.
          runbook: docs/runbook.md#markwatcheffortlowered

      - alert: MarkwatchWorkerFailing
        expr: increase(markwatch_worker_restarts_total[15m]) > 2.5
        labels:
          severity: warning
        annotations:
          summary: "A worker of the receiver at {{ $labels.instance }} keeps failing"
          description: >-
            Its streams are not watched while it is replaced.
          runbook: docs/runbook.md#markwatchworkerfailing

      - alert: MarkwatchReceiverOverrun
        expr: increase(markwatch_packets_overrun_total[5m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "The receiver at {{ $labels.instance }} drops packets itself"
          description: >-
            Packets of {{ $labels.stream }} reach it, and it does not read them in time.
          runbook: docs/runbook.md#markwatchreceiveroverrun

      - alert: MarkwatchHistoryFailing
        expr: markwatch_history_up == 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "The receiver at {{ $labels.instance }} cannot store its history"
          description: >-
            Rows wait in memory, and the oldest are given up when that is full.
          runbook: docs/runbook.md#markwatchhistoryfailing

      - alert: MarkwatchReloadFailed
        expr: markwatch_config_last_reload_successful == 0
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "The receiver or tap at {{ $labels.instance }} refused its configuration"
          description: >-
            It runs on its old settings, and would not start again with this file.
          runbook: docs/runbook.md#markwatchreloadfailed
