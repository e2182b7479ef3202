groups:
  # One group, because its last rules must see the alerts before them in the same evaluation.
  # A rule on anything but an alarm keeps quiet while its stream is planned, and for as long
  # afterwards as its window still holds planned time.
  - name: markwatch-streams
    rules:
      # A black or frozen picture has an alert of its own, and one cause should raise one.
      # The rules on MOS yield to those on VMAF. They are for JPEG, whose blocks VMAF is kind to,
      # and for streams that have no VMAF.
      - alert: MarkwatchQualityLow
        expr: >-
          stream:markwatch_vmaf:mean15s < 33
          unless ignoring (alarm) markwatch_alarm_active{alarm=~"black|frozen"} == 1
          unless on (stream, instance) markwatch_state{state="planned"} == 1
        for: 30s
        labels:
          # Looked up, not joined, so that a stream with no place still has its alerts.
          # On a receiver that lacks the metric, a stream takes the channel of its namesake
          # elsewhere, and a rendition that of its ladder.
          <<: &place
            channel: >-
              {{ with printf "markwatch_stream_place{stream=%q, instance=%q}
              or markwatch_stream_place{stream=%[1]q} or markwatch_stream_place{channel=%[1]q}"
              $labels.stream $labels.instance | query }}{{ first . | label "channel" }}{{
              else }}{{ if match "./[0-9]+[pk](-[0-9]+)?$" $labels.stream
              }}{{ reReplaceAll "/[^/]+$" "" $labels.stream }}{{ end }}{{ end }}
            probe: >-
              {{ with printf "markwatch_stream_place{stream=%q, instance=%q}"
              $labels.stream $labels.instance | query
              }}{{ first . | label "probe" }}{{ else }}{{ $labels.probe }}{{ end }}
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
          unless on (stream, instance) markwatch_state{state="planned"} == 1
        for: 1m
        labels:
          <<: *place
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
          unless on (stream, instance) markwatch_state{state="planned"} == 1
        for: 30s
        labels:
          <<: *place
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
          unless on (stream, instance) markwatch_state{state="planned"} == 1
        for: 1m
        labels:
          <<: *place
          severity: warning
        annotations:
          summary: "{{ $labels.stream }} looks worse than it did"
          description: >-
            The MOS of {{ $labels.stream }} at {{ $labels.instance }} is
            {{ $value | printf "%.1f" }} under its median of the last hour.
          runbook: docs/runbook.md#markwatchqualitydropped

      - alert: MarkwatchTooLoud
        expr: >-
          stream:markwatch_loudness_lufs:mean10m > -18
          unless on (stream, instance) markwatch_state{state="planned"} == 1
        for: 5m
        labels:
          <<: *place
          severity: warning
        annotations:
          summary: "{{ $labels.stream }} is too loud"
          description: >-
            The sound of {{ $labels.stream }} at {{ $labels.instance }} has averaged
            {{ $value | printf "%.0f" }} LUFS over 10 minutes.
          runbook: docs/runbook.md#markwatchtooloud

      - alert: MarkwatchFramesLost
        expr: >-
          stream:markwatch_frames_lost:ratio1m > 0.01
          unless on (stream, instance) markwatch_state{state="planned"} == 1
        for: 2m
        labels:
          <<: *place
          severity: warning
        annotations:
          summary: "{{ $labels.stream }} is losing frames"
          description: >-
            {{ $value | humanizePercentage }} of the frames of {{ $labels.stream }} do not reach {{ $labels.instance }}.
          runbook: docs/runbook.md#markwatchframeslost

      - alert: MarkwatchDigestsMissing
        expr: >-
          markwatch_digest_state{state="missing"} == 1
          unless on (stream, instance) markwatch_state{state="planned"} == 1
        for: 1m
        labels:
          <<: *place
          severity: warning
        annotations:
          summary: "{{ $labels.stream }} has no digests"
          description: >-
            The digests of {{ $labels.stream }} do not reach {{ $labels.instance }} in time, so its figures are coarser.
          runbook: docs/runbook.md#markwatchdigestsmissing

      - alert: MarkwatchDigestKeyWrong
        expr: >-
          markwatch_digest_state{state="wrong_key"} == 1
          unless on (stream, instance) markwatch_state{state="planned"} == 1
        for: 1m
        labels:
          <<: *place
          severity: warning
        annotations:
          summary: "The digests of {{ $labels.stream }} have another key"
          description: >-
            {{ $labels.instance }} cannot use the digests of {{ $labels.stream }}, so its figures are coarser.
          runbook: docs/runbook.md#markwatchdigestkeywrong

      # The receiver has already waited for each alarm's hold time, so these have no `for`.
      # It raises no alarm that a planned period expects. A new one needs `<<: *place`, and its
      # name among the causes and symptoms below if it goes with other alarms down the chain.
      - alert: MarkwatchNoSignal
        expr: markwatch_alarm_active{alarm="no_signal"} == 1
        labels:
          <<: *place
          severity: critical
        annotations:
          summary: "{{ $labels.stream }} has no signal"
          description: >-
            No frame of {{ $labels.stream }} is arriving at {{ $labels.instance }}.
          runbook: docs/runbook.md#markwatchnosignal

      - alert: MarkwatchScrambled
        expr: markwatch_alarm_active{alarm="scrambled"} == 1
        labels:
          <<: *place
          severity: critical
        annotations:
          summary: "{{ $labels.stream }} is scrambled"
          description: >-
            The video of {{ $labels.stream }} reaches {{ $labels.instance }} encrypted.
          runbook: docs/runbook.md#markwatchscrambled

      - alert: MarkwatchBlack
        expr: markwatch_alarm_active{alarm="black"} == 1
        labels:
          <<: *place
          severity: critical
        annotations:
          summary: "{{ $labels.stream }} is black"
          description: >-
            The picture of {{ $labels.stream }} at {{ $labels.instance }} is black.
          runbook: docs/runbook.md#markwatchblack

      - alert: MarkwatchFrozen
        expr: markwatch_alarm_active{alarm="frozen"} == 1
        labels:
          <<: *place
          severity: critical
        annotations:
          summary: "{{ $labels.stream }} is frozen"
          description: >-
            The picture of {{ $labels.stream }} at {{ $labels.instance }} does not move.
          runbook: docs/runbook.md#markwatchfrozen

      # By the counter, since the alarm may come and go between two scrapes.
      - alert: MarkwatchDamaged
        expr: >-
          stream:markwatch_frames_damaged:ratio1m > 0
          unless on (stream, instance) max_over_time(markwatch_state{state="planned"}[1m]) == 1
        labels:
          <<: *place
          severity: warning
        annotations:
          summary: "{{ $labels.stream }} has damaged pictures"
          description: >-
            Loss on the way to {{ $labels.instance }} has spoilt frames of {{ $labels.stream }} in the last minute.
          runbook: docs/runbook.md#markwatchdamaged

      - alert: MarkwatchBreakingUp
        expr: >-
          stream:markwatch_frames_damaged:ratio1m > 0.1
          unless on (stream, instance) max_over_time(markwatch_state{state="planned"}[1m]) == 1
        for: 30s
        labels:
          <<: *place
          severity: critical
        annotations:
          summary: "{{ $labels.stream }} is breaking up"
          description: >-
            {{ $value | humanizePercentage }} of the frames of {{ $labels.stream }} reach {{ $labels.instance }} damaged.
          runbook: docs/runbook.md#markwatchbreakingup

      - alert: MarkwatchWrongContent
        expr: markwatch_alarm_active{alarm="wrong_content"} == 1
        labels:
          <<: *place
          severity: critical
        annotations:
          summary: "{{ $labels.stream }} shows the wrong programme"
          description: >-
            The picture or the sound of {{ $labels.stream }} at {{ $labels.instance }} is not the one that its digests describe.
          runbook: docs/runbook.md#markwatchwrongcontent

      - alert: MarkwatchStutter
        expr: markwatch_alarm_active{alarm="stutter"} == 1
        labels:
          <<: *place
          severity: critical
        annotations:
          summary: "{{ $labels.stream }} stutters"
          description: >-
            The picture of {{ $labels.stream }} at {{ $labels.instance }} loops, skips or is out of order.
          runbook: docs/runbook.md#markwatchstutter

      - alert: MarkwatchBadSound
        expr: markwatch_alarm_active{alarm="bad_sound"} == 1
        labels:
          <<: *place
          severity: critical
        annotations:
          summary: "{{ $labels.stream }} has bad sound"
          description: >-
            The sound of {{ $labels.stream }} at {{ $labels.instance }} has a dead or inverted channel, drops out or clips.
          runbook: docs/runbook.md#markwatchbadsound

      - alert: MarkwatchTransport
        expr: markwatch_alarm_active{alarm="transport"} == 1
        labels:
          <<: *place
          severity: warning
        annotations:
          summary: "{{ $labels.stream }} fails a check of TR 101 290"
          description: >-
            The transport stream of {{ $labels.stream }} at {{ $labels.instance }} fails a check. The status page names it and its PID.
          runbook: docs/runbook.md#markwatchtransport

      - alert: MarkwatchSubtitlesLost
        expr: markwatch_alarm_active{alarm="subtitles_lost"} == 1
        labels:
          <<: *place
          severity: warning
        annotations:
          summary: "{{ $labels.stream }} has lost its subtitles"
          description: >-
            Subtitles, teletext or captions of {{ $labels.stream }} at {{ $labels.instance }} have stopped.
          runbook: docs/runbook.md#markwatchsubtitleslost

      - alert: MarkwatchSlowDelivery
        expr: markwatch_alarm_active{alarm="slow_delivery"} == 1
        labels:
          <<: *place
          severity: warning
        annotations:
          summary: "{{ $labels.stream }} is delivered too slowly"
          description: >-
            The origin of {{ $labels.stream }} at {{ $labels.instance }} is slower than real time, or its playlist is stale.
          runbook: docs/runbook.md#markwatchslowdelivery

      - alert: MarkwatchUnknown
        expr: >-
          markwatch_state{state="unknown"} == 1
          unless on (stream, instance) markwatch_state{state="planned"} == 1
        for: 1m
        labels:
          <<: *place
          severity: warning
        annotations:
          summary: "Nothing is known of {{ $labels.stream }}"
          description: >-
            {{ $labels.instance }} has no evidence that {{ $labels.stream }} is well, and no alarm for it.
          runbook: docs/runbook.md#markwatchunknown

      - alert: MarkwatchColour
        expr: markwatch_alarm_active{alarm="colour"} == 1
        labels:
          <<: *place
          severity: critical
        annotations:
          summary: "{{ $labels.stream }} has lost its colours, or has the wrong ones"
          description: >-
            The colours of {{ $labels.stream }} at {{ $labels.instance }} are lost, swapped or plainly wrong.
          runbook: docs/runbook.md#markwatchcolour

      - alert: MarkwatchWrongFormat
        expr: markwatch_alarm_active{alarm="wrong_format"} == 1
        labels:
          <<: *place
          severity: warning
        annotations:
          summary: "{{ $labels.stream }} is flagged wrongly"
          description: >-
            {{ $labels.stream }} at {{ $labels.instance }} has the wrong aspect ratio, field order or dynamic range in its flags.
          runbook: docs/runbook.md#markwatchwrongformat

      - alert: MarkwatchSilence
        expr: markwatch_alarm_active{alarm="silence"} == 1
        labels:
          <<: *place
          severity: critical
        annotations:
          summary: "{{ $labels.stream }} has no sound"
          description: >-
            The sound of {{ $labels.stream }} at {{ $labels.instance }} is silent, or has stopped.
          runbook: docs/runbook.md#markwatchsilence

      - alert: MarkwatchLipSync
        expr: markwatch_alarm_active{alarm="lip_sync"} == 1
        labels:
          <<: *place
          severity: warning
        annotations:
          summary: "{{ $labels.stream }} is out of lip sync"
          description: >-
            The sound of {{ $labels.stream }} reaches {{ $labels.instance }} noticeably early or late.
          runbook: docs/runbook.md#markwatchlipsync

      - alert: MarkwatchUnderThreshold
        expr: markwatch_alarm_active{alarm="low_quality"} == 1
        labels:
          <<: *place
          severity: warning
        annotations:
          summary: "{{ $labels.stream }} is under its quality threshold"
          description: >-
            {{ $labels.instance }} has raised low_quality for {{ $labels.stream }}.
          runbook: docs/runbook.md#markwatchunderthreshold

      - alert: MarkwatchMarkLost
        expr: markwatch_alarm_active{alarm="mark_lost"} == 1
        labels:
          <<: *place
          severity: warning
        annotations:
          summary: "{{ $labels.stream }} has lost its mark"
          description: >-
            The picture of {{ $labels.stream }} at {{ $labels.instance }} does not carry the expected mark.
          runbook: docs/runbook.md#markwatchmarklost

      # One page for one outage. The rules from here on find the alerts that another alert
      # explains. Each value named `since` is the time at which its alert entered its state.
      - record: stream:markwatch_alert:since
        expr: >-
          stream:markwatch_alert:since and on (alertname, alertstate, stream, instance) ALERTS
          or
          time() * group by (alertname, alertstate, severity, stream, instance) (
            ALERTS{alertname!~"Markwatch(AlreadyReported|Receiver.+|EffortLowered|Unknown)"}
          ) * on (stream, instance) group_left (channel, probe) stream:markwatch_place:info

      # A cause explains the symptoms of its `kind`. Each alert explains itself further down the
      # chain, and those listed here explain more. No warning explains a critical alert.
      - record: stream:markwatch_cause:since
        expr: >-
          min by (channel, probe, stream, kind, alertstate) (
            label_join(stream:markwatch_alert:since, "kind", "", "alertname")
            or label_replace(
              stream:markwatch_alert:since{alertname=~"Markwatch(NoSignal|Scrambled)"},
              "kind", "any", "", "")
            or label_replace(
              stream:markwatch_alert:since{alertname=~"Markwatch(Black|Frozen|WrongContent|BreakingUp)"},
              "kind", "picture", "", "")
            or label_replace(
              stream:markwatch_alert:since{alertname=~"Markwatch(Black|Frozen|WrongContent|BreakingUp|Damaged|Stutter|Colour|Quality.+|UnderThreshold)"},
              "kind", "quality", "", "")
            or label_replace(
              stream:markwatch_alert:since{alertname=~"Markwatch(Silence|BadSound|BreakingUp)"},
              "kind", "sound", "", "")
          )

      - record: stream:markwatch_symptom:since
        expr: >-
          label_join(stream:markwatch_alert:since{alertstate="firing"}, "kind", "", "alertname")
          or label_replace(stream:markwatch_alert:since{alertstate="firing"}, "kind", "any", "", "")
          or label_replace(
            stream:markwatch_alert:since{alertstate="firing", alertname=~"Markwatch(Black|Frozen|WrongContent|BreakingUp|Damaged|Stutter|Colour|QualityLow)"},
            "kind", "picture", "", "")
          or label_replace(
            stream:markwatch_alert:since{alertstate="firing", alertname=~"Markwatch(QualityDropped|UnderThreshold|MarkLost)"},
            "kind", "quality", "", "")
          or label_replace(
            stream:markwatch_alert:since{alertstate="firing", alertname=~"Markwatch(Silence|BadSound|LipSync)"},
            "kind", "sound", "", "")

      # A fault leaves later probes later, so a cause counts for a minute after its end. But only
      # one that outlasted Alertmanager's group_wait: a shorter one has paged nobody.
      - record: stream:markwatch_paged_cause:since
        expr: stream:markwatch_cause:since{alertstate="firing"} < time() - 12

      - record: stream:markwatch_recent_cause:since
        expr: >-
          stream:markwatch_cause:since or last_over_time(stream:markwatch_paged_cause:since[1m])

      # Each symptom, once for each probe upstream of it. A join cannot be many to many, so there
      # is a line for each distance. A probe that is its own upstream is a mistake, and gets none.
      - record: stream:markwatch_symptom_upstream:info
        expr: >-
          group without (alertstate) (
            stream:markwatch_symptom:since + on (probe) group_left (upstream) (probe:markwatch_upstream:hops == 1)
            or stream:markwatch_symptom:since + on (probe) group_left (upstream) (probe:markwatch_upstream:hops == 2)
            or stream:markwatch_symptom:since + on (probe) group_left (upstream) (probe:markwatch_upstream:hops == 3)
            or stream:markwatch_symptom:since + on (probe) group_left (upstream) (probe:markwatch_upstream:hops == 4)
            or stream:markwatch_symptom:since + on (probe) group_left (upstream) (probe:markwatch_upstream:hops == 5)
            or stream:markwatch_symptom:since + on (probe) group_left (upstream) (probe:markwatch_upstream:hops == 6)
          )
          unless on (probe) (
            probe:markwatch_upstream:hops
            and label_join(probe:markwatch_upstream:info, "upstream", "", "probe")
          )

      # A probe upstream has the cause on the stream of the same name, or on all of the channel's
      # streams. One bad rendition explains no other.
      - record: stream:markwatch_alert_explained:info
        labels: {by: upstream}
        expr: >-
          group by (alertname, severity, stream, instance, probe) (
            stream:markwatch_symptom_upstream:info
            and on (channel, upstream, kind, stream)
            label_join(stream:markwatch_recent_cause:since, "upstream", "", "probe")
            or
            stream:markwatch_symptom_upstream:info
            and on (channel, upstream, kind)
            label_join(
              count by (channel, probe, kind) (
                group without (alertstate) (stream:markwatch_recent_cause:since)
              )
              >= on (channel, probe) group_left
              count by (channel, probe) (group without (instance) (stream:markwatch_place:info)),
              "upstream", "", "probe")
          )

      # Another rendition at this probe raised the same alert up to a minute earlier, and is not
      # held back itself. Those that began within group_wait of it share its message instead.
      - record: stream:markwatch_alert_explained:info
        labels: {by: rendition}
        expr: >-
          group by (alertname, severity, stream, instance) (
            stream:markwatch_symptom:since{kind=~"Markwatch.+"}
            - on (channel, probe, kind) group_left
            min by (channel, probe, kind) (
              stream:markwatch_recent_cause:since{alertstate="firing"}
              unless on (stream, probe) stream:markwatch_alert_explained:info{by="upstream"}
            )
            > 12 < 62
          )

      # Likewise for a probe whose place in the chain is not given: another probe had it earlier.
      - record: stream:markwatch_alert_explained:info
        labels: {by: time}
        expr: >-
          group by (alertname, severity, stream, instance) (
            stream:markwatch_symptom:since
            - on (channel, kind) group_left
            min by (channel, kind) (stream:markwatch_recent_cause:since{alertstate="firing"})
            > 12 < 62
            unless on (channel, probe, kind)
            stream:markwatch_recent_cause:since == on (channel, kind) group_left
            min by (channel, kind) (stream:markwatch_recent_cause:since{alertstate="firing"})
            unless on (probe) probe:markwatch_upstream:info
            unless on (probe)
            label_join(group by (upstream) (probe:markwatch_upstream:info), "probe", "", "upstream")
          )

      # Alertmanager holds back the stream's alerts of this severity while it fires, so it fires
      # only if all of them are explained.
      - alert: MarkwatchAlreadyReported
        expr: >-
          group by (severity, stream, instance) (stream:markwatch_alert_explained:info)
          unless on (severity, stream, instance) (
            ALERTS{alertstate="firing", alertname!="MarkwatchAlreadyReported"}
            unless on (alertname, stream, instance) stream:markwatch_alert_explained:info
          )
        labels: *place
        annotations:
          summary: "The fault of {{ $labels.stream }} has already been reported"
          description: >-
            The alerts of {{ $labels.stream }} at {{ $labels.instance }} follow from another alert of its channel.
          runbook: docs/runbook.md#markwatchalreadyreported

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
        expr: >-
          stream:markwatch_frames_skipped:ratio1m > 0.5
          unless on (stream, instance) markwatch_state{state="planned"} == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The receiver at {{ $labels.instance }} cannot keep up"
          description: >-
            It skips
            {{ $value | humanizePercentage }} of the frames of {{ $labels.stream }}.
          runbook: docs/runbook.md#markwatchreceiveroverloaded

      # The `and` ends it with the stream, which the mean would outlive.
      - alert: MarkwatchEffortLowered
        expr: >-
          avg_over_time(markwatch_effort_lowered[10m]) > 0.5
          and markwatch_effort_lowered
          unless on (stream, instance) markwatch_state{state="planned"} == 1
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
        expr: >-
          increase(markwatch_packets_overrun_total[5m]) > 0
          and markwatch_packets_overrun_total
          unless on (stream, instance) max_over_time(markwatch_state{state="planned"}[5m]) == 1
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

      - alert: MarkwatchClipsLost
        expr: increase(markwatch_clips_lost_total[1h]) > 0
        labels:
          severity: warning
        annotations:
          summary: "The receiver at {{ $labels.instance }} has lost a clip: {{ $labels.reason }}"
          description: An incident has no recording. Its alarm and its history are not affected.
          runbook: docs/runbook.md#markwatchclipslost

      - alert: MarkwatchReloadFailed
        expr: markwatch_config_last_reload_successful == 0
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: >-
            The {{ if eq $labels.job "markwatch-wall" }}wall{{ else }}receiver or tap{{ end }}
            at {{ $labels.instance }} refused its configuration
          description: >-
            It runs on its old settings, and would not start again with this file.
          runbook: docs/runbook.md#markwatchreloadfailed

      - alert: MarkwatchWallDown
        expr: up{job="markwatch-wall"} == 0
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "The wall at {{ $labels.instance }} does not answer"
          description: >-
            The control room has no view of the chain. Alarms and alerts do not depend on it.
          runbook: docs/runbook.md#markwatchwalldown

      # A receiver that Prometheus cannot reach either has MarkwatchReceiverDown.
      - alert: MarkwatchWallCutOff
        expr: >-
          markwatch_wall_receiver_up == 0
          unless on (probe) instance:markwatch_receiver:up == 0
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "The wall at {{ $labels.instance }} cannot read {{ $labels.probe }}"
          description: >-
            It gets no answer from {{ $labels.url }}, and shows that receiver's streams as unknown.
          runbook: docs/runbook.md#markwatchwallcutoff
