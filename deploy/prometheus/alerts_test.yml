# promtool test rules deploy/prometheus/alerts_test.yml
rule_files:
  - recording.yml
  - alerts.yml
evaluation_interval: 5s
group_eval_order: [markwatch-recording, markwatch-places, markwatch-streams, markwatch-receivers]

tests:
  - name: a lasting drop alerts and resolves; a short dip and a black picture do not alert
    interval: 5s
    input_series:
      - series: markwatch_mos{stream="news", instance="a"}
        values: 4.5x23 2x23 4.5x24
      - series: markwatch_alarm_active{stream="news", instance="a", alarm="black"}
        values: 0x72
      - series: markwatch_mos{stream="sport", instance="a"}
        values: 4.5x23 2x2 4.5x45
      - series: markwatch_mos{stream="film", instance="a"}
        values: 4.5x23 1x48
      - series: markwatch_alarm_active{stream="film", instance="a", alarm="black"}
        values: 0x23 1x48
    alert_rule_test:
      - {eval_time: 2m20s, alertname: MarkwatchQualityLow, exp_alerts: []}
      - eval_time: 3m30s
        alertname: MarkwatchQualityLow
        exp_alerts:
          - exp_labels: {severity: critical, stream: news, instance: a}
            exp_annotations:
              summary: news has poor picture quality
              description: The MOS of news at a is 2.0.
              runbook: docs/runbook.md#markwatchqualitylow
      - eval_time: 3m30s
        alertname: MarkwatchQualityDropped
        exp_alerts:
          - exp_labels: {severity: warning, stream: news, instance: a}
            exp_annotations:
              summary: news looks worse than it did
              description: The MOS of news at a is 2.5 under its median of the last hour.
              runbook: docs/runbook.md#markwatchqualitydropped
      - {eval_time: 4m20s, alertname: MarkwatchQualityLow, exp_alerts: []}
      - {eval_time: 4m20s, alertname: MarkwatchQualityDropped, exp_alerts: []}

  - name: a drop is judged against the stream's own level, which a planned test card is not
    interval: 5s
    input_series:
      - series: markwatch_mos{stream="night", instance="a"}
        values: 4.5x23 3.25x24
      - series: markwatch_state{stream="night", instance="a", state="planned"}
        values: 1x23 0x24
      - series: markwatch_mos{stream="news", instance="a"}
        values: 4.5x23 3.25x24
      - series: markwatch_mos{stream="archive", instance="a"}
        values: 3.25x48
    alert_rule_test:
      - {eval_time: 3m30s, alertname: MarkwatchQualityLow, exp_alerts: []}
      - eval_time: 3m30s
        alertname: MarkwatchQualityDropped
        exp_alerts:
          - exp_labels: {severity: warning, stream: news, instance: a}
            exp_annotations:
              summary: news looks worse than it did
              description: The MOS of news at a is 1.2 under its median of the last hour.
              runbook: docs/runbook.md#markwatchqualitydropped

  - name: a poor stream that stops has no signal and is no longer poor
    interval: 5s
    input_series:
      - series: markwatch_mos{stream="news", instance="a"}
        values: 2x11 stale
      - series: markwatch_stream_up{stream="news", instance="a"}
        values: 1x11 0x11
      - series: markwatch_alarm_active{stream="news", instance="a", alarm="no_signal"}
        values: 0x11 1x11
    alert_rule_test:
      - {eval_time: 55s, alertname: MarkwatchNoSignal, exp_alerts: []}
      - {eval_time: 1m, alertname: MarkwatchQualityLow, exp_alerts: []}
      - eval_time: 1m
        alertname: MarkwatchNoSignal
        exp_alerts:
          - exp_labels: {severity: critical, stream: news, instance: a, alarm: no_signal}
            exp_annotations:
              summary: news has no signal
              description: No frame of news is arriving at a.
              runbook: docs/runbook.md#markwatchnosignal
    promql_expr_test:
      - expr: round(100 * stream:markwatch_stream_up:mean1h)
        eval_time: 1m55s
        exp_samples:
          - {labels: '{stream="news", instance="a"}', value: 50}

  - name: each other alarm has an alert of its own
    interval: 5s
    input_series:
      - series: markwatch_alarm_active{stream="news", instance="a", alarm="black"}
        values: 1 0 0 0 0
      - series: markwatch_alarm_active{stream="news", instance="a", alarm="frozen"}
        values: 0 1 0 0 0
      - series: markwatch_alarm_active{stream="news", instance="a", alarm="low_quality"}
        values: 0 0 1 0 0
      - series: markwatch_alarm_active{stream="news", instance="a", alarm="mark_lost"}
        values: 0 0 0 1 0
    alert_rule_test:
      - eval_time: 0s
        alertname: MarkwatchBlack
        exp_alerts:
          - exp_labels: {severity: critical, stream: news, instance: a, alarm: black}
            exp_annotations:
              summary: news is black
              description: The picture of news at a is black.
              runbook: docs/runbook.md#markwatchblack
      - eval_time: 5s
        alertname: MarkwatchFrozen
        exp_alerts:
          - exp_labels: {severity: critical, stream: news, instance: a, alarm: frozen}
            exp_annotations:
              summary: news is frozen
              description: The picture of news at a does not move.
              runbook: docs/runbook.md#markwatchfrozen
      - eval_time: 10s
        alertname: MarkwatchUnderThreshold
        exp_alerts:
          - exp_labels: {severity: warning, stream: news, instance: a, alarm: low_quality}
            exp_annotations:
              summary: news is under its quality threshold
              description: a has raised low_quality for news.
              runbook: docs/runbook.md#markwatchunderthreshold
      - eval_time: 15s
        alertname: MarkwatchMarkLost
        exp_alerts:
          - exp_labels: {severity: warning, stream: news, instance: a, alarm: mark_lost}
            exp_annotations:
              summary: news has lost its mark
              description: The picture of news at a does not carry the expected mark.
              runbook: docs/runbook.md#markwatchmarklost
      - {eval_time: 20s, alertname: MarkwatchBlack, exp_alerts: []}
      - {eval_time: 20s, alertname: MarkwatchFrozen, exp_alerts: []}
      - {eval_time: 20s, alertname: MarkwatchUnderThreshold, exp_alerts: []}
      - {eval_time: 20s, alertname: MarkwatchMarkLost, exp_alerts: []}

  - name: lost and skipped frames alert, and a stream with no frames does not
    interval: 5s
    input_series:
      - series: markwatch_frames_received_total{stream="news", instance="a"}
        values: 0+90x80
      - series: markwatch_frames_lost_total{stream="news", instance="a"}
        values: 0+10x80
      - series: markwatch_frames_skipped_total{stream="news", instance="a"}
        values: 0+72x80
      - series: markwatch_frames_received_total{stream="idle", instance="a"}
        values: 0x80
      - series: markwatch_frames_lost_total{stream="idle", instance="a"}
        values: 0x80
      - series: markwatch_frames_skipped_total{stream="idle", instance="a"}
        values: 0x80
    alert_rule_test:
      - {eval_time: 1m, alertname: MarkwatchFramesLost, exp_alerts: []}
      - eval_time: 6m
        alertname: MarkwatchFramesLost
        exp_alerts:
          - exp_labels: {severity: warning, stream: news, instance: a}
            exp_annotations:
              summary: news is losing frames
              description: 10% of the frames of news do not reach a.
              runbook: docs/runbook.md#markwatchframeslost
      - eval_time: 6m
        alertname: MarkwatchReceiverOverloaded
        exp_alerts:
          - exp_labels: {severity: warning, stream: news, instance: a}
            exp_annotations:
              summary: The receiver at a cannot keep up
              description: It skips 80% of the frames of news.
              runbook: docs/runbook.md#markwatchreceiveroverloaded

  - name: an effort that stays lowered alerts, unless its stream is removed or planned
    interval: 1m
    input_series:
      - series: markwatch_effort_lowered{stream="news", instance="a"}
        values: 1x20
      - series: markwatch_effort_lowered{stream="sport", instance="a"}
        values: 0x2 1x1 0x10
      - series: markwatch_effort_lowered{stream="removed", instance="a"}
        values: 1x4 stale
      - series: markwatch_effort_lowered{stream="night", instance="a"}
        values: 1x20
      - series: markwatch_state{stream="night", instance="a", state="planned"}
        values: 1x20
    alert_rule_test:
      - eval_time: 10m
        alertname: MarkwatchEffortLowered
        exp_alerts:
          - exp_labels: {severity: warning, stream: news, instance: a}
            exp_annotations:
              summary: The receiver at a does less than it is set to
              description: It cannot keep up, and has lowered the effort of news.
              runbook: docs/runbook.md#markwatcheffortlowered

  - name: a worker that keeps failing alerts, and one that failed once does not
    interval: 1m
    input_series:
      - series: markwatch_worker_restarts_total{instance="a"}
        values: 0 1 2 3
      - series: markwatch_worker_restarts_total{instance="b"}
        values: 0 1 1 1
    alert_rule_test:
      - eval_time: 3m
        alertname: MarkwatchWorkerFailing
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: A worker of the receiver at a keeps failing
              description: Its streams are not watched while it is replaced.
              runbook: docs/runbook.md#markwatchworkerfailing

  - name: a receiver that does not answer alerts
    interval: 5s
    input_series:
      - series: up{job="markwatch", instance="a"}
        values: 1x5 0x12
      - series: up{job="other", instance="b"}
        values: 0x18
    alert_rule_test:
      - {eval_time: 40s, alertname: MarkwatchReceiverDown, exp_alerts: []}
      - eval_time: 1m10s
        alertname: MarkwatchReceiverDown
        exp_alerts:
          - exp_labels: {severity: critical, job: markwatch, instance: a}
            exp_annotations:
              summary: The receiver at a does not answer
              description: Prometheus cannot scrape a, so its streams are unwatched.
              runbook: docs/runbook.md#markwatchreceiverdown
      - {eval_time: 1m10s, alertname: MarkwatchReceiverMissing, exp_alerts: []}

  - name: a Prometheus with no receiver to scrape alerts
    interval: 5s
    input_series:
      - series: up{job="other", instance="b"}
        values: 1x18
    alert_rule_test:
      - eval_time: 1m10s
        alertname: MarkwatchReceiverMissing
        exp_alerts:
          - exp_labels: {severity: critical, job: markwatch}
            exp_annotations:
              summary: Prometheus knows of no receiver
              description: The job markwatch has no target, so no stream is watched.
              runbook: docs/runbook.md#markwatchreceivermissing

  - name: a lost clip alerts with its reason
    interval: 1m
    input_series:
      - series: markwatch_clips_lost_total{instance="a", reason="disk_full"}
        values: 0 0 0 1 1
    alert_rule_test:
      - {eval_time: 2m, alertname: MarkwatchClipsLost, exp_alerts: []}
      - eval_time: 4m
        alertname: MarkwatchClipsLost
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, reason: disk_full}
            exp_annotations:
              summary: "The receiver at a has lost a clip: disk_full"
              description: An incident has no recording. Its alarm and its history are not affected.
              runbook: docs/runbook.md#markwatchclipslost

  - name: a receiver's own troubles alert once they last
    interval: 5s
    input_series:
      - series: markwatch_history_up{instance="a"}
        values: 1 0x30
      - series: markwatch_config_last_reload_successful{instance="a"}
        values: 1 0x30
    alert_rule_test:
      - {eval_time: 30s, alertname: MarkwatchHistoryFailing, exp_alerts: []}
      - {eval_time: 30s, alertname: MarkwatchReloadFailed, exp_alerts: []}
      - eval_time: 2m10s
        alertname: MarkwatchHistoryFailing
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: The receiver at a cannot store its history
              description: Rows wait in memory, and the oldest are given up when that is full.
              runbook: docs/runbook.md#markwatchhistoryfailing
      - eval_time: 2m10s
        alertname: MarkwatchReloadFailed
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: The receiver or tap at a refused its configuration
              description: It runs on its old settings, and would not start again with this file.
              runbook: docs/runbook.md#markwatchreloadfailed

  - name: one loss between scrapes warns, lasting loss is critical, and our own is told apart
    interval: 5s
    input_series:
      - series: markwatch_frames_received_total{stream="news", instance="a"}
        values: 0+125x100
      - series: markwatch_frames_damaged_total{stream="news", instance="a"}
        values: 0x23 10x35 10+25x40
      - series: markwatch_packets_overrun_total{stream="sport", instance="a"}
        values: 0x23 700x70
    alert_rule_test:
      - {eval_time: 1m50s, alertname: MarkwatchDamaged, exp_alerts: []}
      - eval_time: 2m10s
        alertname: MarkwatchDamaged
        exp_alerts:
          - exp_labels: {severity: warning, stream: news, instance: a}
            exp_annotations:
              summary: news has damaged pictures
              description: Loss on the way to a has spoilt frames of news in the last minute.
              runbook: docs/runbook.md#markwatchdamaged
      - {eval_time: 2m50s, alertname: MarkwatchBreakingUp, exp_alerts: []}
      - {eval_time: 4m, alertname: MarkwatchDamaged, exp_alerts: []}
      - eval_time: 7m
        alertname: MarkwatchBreakingUp
        exp_alerts:
          - exp_labels: {severity: critical, stream: news, instance: a}
            exp_annotations:
              summary: news is breaking up
              description: 20% of the frames of news reach a damaged.
              runbook: docs/runbook.md#markwatchbreakingup
      - eval_time: 3m
        alertname: MarkwatchReceiverOverrun
        exp_alerts:
          - exp_labels: {severity: warning, stream: sport, instance: a}
            exp_annotations:
              summary: The receiver at a drops packets itself
              description: Packets of sport reach it, and it does not read them in time.
              runbook: docs/runbook.md#markwatchreceiveroverrun

  - name: scrambled video alerts
    interval: 5s
    input_series:
      - series: markwatch_alarm_active{stream="news", instance="a", alarm="scrambled"}
        values: 0x3 1x3
    alert_rule_test:
      - eval_time: 25s
        alertname: MarkwatchScrambled
        exp_alerts:
          - exp_labels: {severity: critical, stream: news, instance: a, alarm: scrambled}
            exp_annotations:
              summary: news is scrambled
              description: The video of news reaches a encrypted.
              runbook: docs/runbook.md#markwatchscrambled

  - name: video is judged by VMAF, and its MOS raises no second alert
    interval: 5s
    input_series:
      - series: markwatch_vmaf{stream="news", instance="a"}
        values: 90x23 20x23 90x24
      - series: markwatch_mos{stream="news", instance="a"}
        values: 4.5x23 2x23 4.5x24
      - series: markwatch_vmaf{stream="sport", instance="a"}
        values: 90x23 20x2 75x45
      - series: markwatch_vmaf{stream="film", instance="a"}
        values: 90x23 0x48
      - series: markwatch_alarm_active{stream="film", instance="a", alarm="black"}
        values: 0x23 1x48
    alert_rule_test:
      - eval_time: 3m30s
        alertname: MarkwatchQualityLow
        exp_alerts:
          - exp_labels: {severity: critical, figure: vmaf, stream: news, instance: a}
            exp_annotations:
              summary: news has poor picture quality
              description: The VMAF of news at a is 20.
              runbook: docs/runbook.md#markwatchqualitylow
      - eval_time: 3m30s
        alertname: MarkwatchQualityDropped
        exp_alerts:
          - exp_labels: {severity: warning, figure: vmaf, stream: news, instance: a}
            exp_annotations:
              summary: news looks worse than it did
              description: The VMAF of news at a is 70 under its median of the last hour.
              runbook: docs/runbook.md#markwatchqualitydropped
      - {eval_time: 4m20s, alertname: MarkwatchQualityLow, exp_alerts: []}
      - {eval_time: 4m20s, alertname: MarkwatchQualityDropped, exp_alerts: []}

  - name: blocks that VMAF lets pass alert by MOS
    interval: 5s
    input_series:
      - series: markwatch_vmaf{stream="camera", instance="a"}
        values: 50x12
      - series: markwatch_mos{stream="camera", instance="a"}
        values: 1.5x12
    alert_rule_test:
      - eval_time: 1m
        alertname: MarkwatchQualityLow
        exp_alerts:
          - exp_labels: {severity: critical, stream: camera, instance: a}
            exp_annotations:
              summary: camera has poor picture quality
              description: The MOS of camera at a is 1.5.
              runbook: docs/runbook.md#markwatchqualitylow

  - name: stutter and bad sound alert at once, and an unknown state once it lasts
    interval: 5s
    input_series:
      - series: markwatch_alarm_active{stream="news", instance="a", alarm="stutter"}
        values: 1x20
      - series: markwatch_alarm_active{stream="news", instance="a", alarm="bad_sound"}
        values: 1x20
      - series: markwatch_state{stream="film", instance="a", state="unknown"}
        values: 1x20
      - series: markwatch_state{stream="sport", instance="a", state="unknown"}
        values: 1x4 0x15
    alert_rule_test:
      - eval_time: 10s
        alertname: MarkwatchStutter
        exp_alerts:
          - exp_labels: {severity: critical, stream: news, instance: a, alarm: stutter}
            exp_annotations:
              summary: news stutters
              description: The picture of news at a loops, skips or is out of order.
              runbook: docs/runbook.md#markwatchstutter
      - eval_time: 10s
        alertname: MarkwatchBadSound
        exp_alerts:
          - exp_labels: {severity: critical, stream: news, instance: a, alarm: bad_sound}
            exp_annotations:
              summary: news has bad sound
              description: The sound of news at a has a dead or inverted channel, drops out or clips.
              runbook: docs/runbook.md#markwatchbadsound
      - {eval_time: 50s, alertname: MarkwatchUnknown, exp_alerts: []}
      - eval_time: 1m10s
        alertname: MarkwatchUnknown
        exp_alerts:
          - exp_labels: {severity: warning, stream: film, instance: a, state: unknown}
            exp_annotations:
              summary: Nothing is known of film
              description: a has no evidence that film is well, and no alarm for it.
              runbook: docs/runbook.md#markwatchunknown

  - name: wrong colours and wrong flags alert at once
    interval: 5s
    input_series:
      - series: markwatch_alarm_active{stream="news", instance="a", alarm="colour"}
        values: 0x3 1x20
      - series: markwatch_alarm_active{stream="film", instance="a", alarm="wrong_format"}
        values: 0x3 1x20
    alert_rule_test:
      - {eval_time: 10s, alertname: MarkwatchColour, exp_alerts: []}
      - eval_time: 25s
        alertname: MarkwatchColour
        exp_alerts:
          - exp_labels: {severity: critical, stream: news, instance: a, alarm: colour}
            exp_annotations:
              summary: news has lost its colours, or has the wrong ones
              description: The colours of news at a are lost, swapped or plainly wrong.
              runbook: docs/runbook.md#markwatchcolour
      - eval_time: 25s
        alertname: MarkwatchWrongFormat
        exp_alerts:
          - exp_labels: {severity: warning, stream: film, instance: a, alarm: wrong_format}
            exp_annotations:
              summary: film is flagged wrongly
              description: film at a has the wrong aspect ratio, field order or dynamic range in its flags.
              runbook: docs/runbook.md#markwatchwrongformat

  - name: another programme alerts at once, and digests that cannot be used once that lasts
    interval: 5s
    input_series:
      - series: markwatch_alarm_active{stream="news", instance="a", alarm="wrong_content"}
        values: 0x3 1x20
      - series: markwatch_digest_state{stream="sport", instance="a", state="missing"}
        values: 0x3 1x20
      - series: markwatch_digest_state{stream="film", instance="a", state="missing"}
        values: 0x24
      - series: markwatch_digest_state{stream="film", instance="a", state="wrong_key"}
        values: 0x3 1x20
    alert_rule_test:
      - eval_time: 25s
        alertname: MarkwatchWrongContent
        exp_alerts:
          - exp_labels: {severity: critical, stream: news, instance: a, alarm: wrong_content}
            exp_annotations:
              summary: news shows the wrong programme
              description: The picture or the sound of news at a is not the one that its digests describe.
              runbook: docs/runbook.md#markwatchwrongcontent
      - {eval_time: 1m, alertname: MarkwatchDigestsMissing, exp_alerts: []}
      - eval_time: 1m30s
        alertname: MarkwatchDigestsMissing
        exp_alerts:
          - exp_labels: {severity: warning, stream: sport, instance: a, state: missing}
            exp_annotations:
              summary: sport has no digests
              description: The digests of sport do not reach a in time, so its figures are coarser.
              runbook: docs/runbook.md#markwatchdigestsmissing
      - eval_time: 1m30s
        alertname: MarkwatchDigestKeyWrong
        exp_alerts:
          - exp_labels: {severity: warning, stream: film, instance: a, state: wrong_key}
            exp_annotations:
              summary: The digests of film have another key
              description: a cannot use the digests of film, so its figures are coarser.
              runbook: docs/runbook.md#markwatchdigestkeywrong

  - name: silence and lip sync alert at once, and loudness only when it lasts and is not planned
    interval: 5s
    input_series:
      - series: markwatch_loudness_lufs{stream="night", instance="a"}
        values: -5x5 -23x64
      - series: markwatch_state{stream="night", instance="a", state="planned"}
        values: 1x5 0x64
      - series: markwatch_alarm_active{stream="news", instance="a", alarm="silence"}
        values: 0x3 1x20
      - series: markwatch_alarm_active{stream="film", instance="a", alarm="lip_sync"}
        values: 0x3 1x20
      - series: markwatch_loudness_lufs{stream="sport", instance="a"}
        values: -14x80
      - series: markwatch_loudness_lufs{stream="film", instance="a"}
        values: -23x9 -14x5 -23x64
    alert_rule_test:
      - eval_time: 25s
        alertname: MarkwatchSilence
        exp_alerts:
          - exp_labels: {severity: critical, stream: news, instance: a, alarm: silence}
            exp_annotations:
              summary: news has no sound
              description: The sound of news at a is silent, or has stopped.
              runbook: docs/runbook.md#markwatchsilence
      - eval_time: 25s
        alertname: MarkwatchLipSync
        exp_alerts:
          - exp_labels: {severity: warning, stream: film, instance: a, alarm: lip_sync}
            exp_annotations:
              summary: film is out of lip sync
              description: The sound of film reaches a noticeably early or late.
              runbook: docs/runbook.md#markwatchlipsync
      - eval_time: 5m10s
        alertname: MarkwatchTooLoud
        exp_alerts:
          - exp_labels: {severity: warning, stream: sport, instance: a}
            exp_annotations:
              summary: sport is too loud
              description: The sound of sport at a has averaged -14 LUFS over 10 minutes.
              runbook: docs/runbook.md#markwatchtooloud

  - name: a wall's troubles alert, but not a receiver that is down for Prometheus too
    interval: 5s
    input_series:
      - series: up{job="markwatch-wall", instance="v"}
        values: 0x14
      - series: markwatch_config_last_reload_successful{job="markwatch-wall", instance="w"}
        values: 0x14
      - series: markwatch_wall_receiver_up{instance="w", probe="origin", url="http://a"}
        values: 0x14
      - series: markwatch_wall_receiver_up{instance="w", probe="edge", url="http://b"}
        values: 0x14
      - series: up{job="markwatch", instance="b"}
        values: 1 0x13
      - series: markwatch_stream_place{instance="b", stream="news", channel="news", probe="edge"}
        values: 1 stale
    alert_rule_test:
      - eval_time: 1m10s
        alertname: MarkwatchWallDown
        exp_alerts:
          - exp_labels: {severity: warning, job: markwatch-wall, instance: v}
            exp_annotations:
              summary: The wall at v does not answer
              description: The control room has no view of the chain. Alarms and alerts do not depend on it.
              runbook: docs/runbook.md#markwatchwalldown
      - eval_time: 1m10s
        alertname: MarkwatchWallCutOff
        exp_alerts:
          - exp_labels: {severity: warning, instance: w, probe: origin, url: "http://a"}
            exp_annotations:
              summary: The wall at w cannot read origin
              description: It gets no answer from http://a, and shows that receiver's streams as unknown.
              runbook: docs/runbook.md#markwatchwallcutoff
      - eval_time: 1m10s
        alertname: MarkwatchReloadFailed
        exp_alerts:
          - exp_labels: {severity: warning, job: markwatch-wall, instance: w}
            exp_annotations:
              summary: The wall at w refused its configuration
              description: It runs on its old settings, and would not start again with this file.
              runbook: docs/runbook.md#markwatchreloadfailed

  # tests/deploy/test_paging.py tells many more such stories.
  - name: an alert names its channel and probe, and a later one is already reported
    interval: 5s
    input_series:
      - series: markwatch_stream_place{stream='a "b" \\', instance="a", channel="one", probe="origin"}
        values: 1x5
      - series: markwatch_stream_place{stream="news", instance="b", channel="one", probe="edge"}
        values: 1x5
      - series: markwatch_alarm_active{stream='a "b" \\', instance="a", alarm="black"}
        values: 1x5
      - series: markwatch_alarm_active{stream="news", instance="b", alarm="frozen"}
        values: 0x3 1x1
    alert_rule_test:
      - eval_time: 20s
        alertname: MarkwatchBlack
        exp_alerts:
          - exp_labels:
              {severity: critical, stream: 'a "b" \', instance: a, alarm: black, channel: one, probe: origin}
            exp_annotations:
              summary: a "b" \ is black
              description: The picture of a "b" \ at a is black.
              runbook: docs/runbook.md#markwatchblack
      - eval_time: 20s
        alertname: MarkwatchAlreadyReported
        exp_alerts:
          - exp_labels: {severity: critical, stream: news, instance: b, channel: one, probe: edge}
            exp_annotations:
              summary: The fault of news has already been reported
              description: The alerts of news at b follow from another alert of its channel.
              runbook: docs/runbook.md#markwatchalreadyreported

  - name: the faults of a multiplex and of its delivery alert at once
    interval: 5s
    input_series:
      - series: markwatch_alarm_active{stream="news", instance="a", alarm="transport"}
        values: 0 1 1
      - series: markwatch_alarm_active{stream="news", instance="a", alarm="subtitles_lost"}
        values: 0 1 1
      - series: markwatch_alarm_active{stream="news", instance="a", alarm="slow_delivery"}
        values: 0 1 1
    alert_rule_test:
      - {eval_time: 0s, alertname: MarkwatchTransport, exp_alerts: []}
      - eval_time: 10s
        alertname: MarkwatchTransport
        exp_alerts:
          - exp_labels: {severity: warning, stream: news, instance: a, alarm: transport}
            exp_annotations:
              summary: news fails a check of TR 101 290
              description: The transport stream of news at a fails a check. The status page names it and its PID.
              runbook: docs/runbook.md#markwatchtransport
      - {eval_time: 0s, alertname: MarkwatchSubtitlesLost, exp_alerts: []}
      - eval_time: 10s
        alertname: MarkwatchSubtitlesLost
        exp_alerts:
          - exp_labels: {severity: warning, stream: news, instance: a, alarm: subtitles_lost}
            exp_annotations:
              summary: news has lost its subtitles
              description: Subtitles, teletext or captions of news at a have stopped.
              runbook: docs/runbook.md#markwatchsubtitleslost
      - {eval_time: 0s, alertname: MarkwatchSlowDelivery, exp_alerts: []}
      - eval_time: 10s
        alertname: MarkwatchSlowDelivery
        exp_alerts:
          - exp_labels: {severity: warning, stream: news, instance: a, alarm: slow_delivery}
            exp_annotations:
              summary: news is delivered too slowly
              description: The origin of news at a is slower than real time, or its playlist is stale.
              runbook: docs/runbook.md#markwatchslowdelivery
