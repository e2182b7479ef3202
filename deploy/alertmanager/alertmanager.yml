# Replace the webhook with the way in which your control room is reached.
route:
  receiver: control-room
  # One message for a stream and severity, however many alerts and probes speak of it.
  group_by: [stream]
  group_wait: 10s
  group_interval: 1m
  repeat_interval: 12h
  routes:
    - matchers: ['severity="critical"']
      repeat_interval: 1h
    # An explicit route, so that warnings are easy to send somewhere that wakes nobody.
    - matchers: ['severity="warning"']

inhibit_rules:
  # A stream that has stopped needs no warnings beside that.
  - source_matchers: ['alertname="MarkwatchNoSignal"']
    target_matchers: ['severity="warning"']
    equal: [stream, instance]

receivers:
  - name: control-room
    webhook_configs:
      - url: http://127.0.0.1:5001/
        send_resolved: true
