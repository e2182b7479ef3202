# Replace the webhook with the way in which your control room is reached.
route:
  receiver: control-room
  # For alerts that have no channel. Those of receivers have no stream either, and share a message.
  group_by: [stream]
  # Three evaluations of the rules, in which a probe upstream can still claim the fault, and two
  # seconds more, so that no message leaves in the middle of an evaluation.
  group_wait: 17s
  group_interval: 1m
  repeat_interval: 12h
  routes:
    - matchers: ['alertname="MarkwatchAlreadyReported"']
      receiver: nobody
    - matchers: ['severity="critical"']
      repeat_interval: 1h
      # One message for a channel, however many renditions and shards speak of it.
      routes: &by_channel
        - matchers: ['channel!=""']
          group_by: [channel]
    # An explicit route, so that warnings are easy to send somewhere that wakes nobody.
    - matchers: ['severity="warning"']
      routes: *by_channel

inhibit_rules:
  # One page for one outage: a probe that only passes a fault on says nothing.
  - source_matchers: ['alertname="MarkwatchAlreadyReported"']
    target_matchers: ['alertname!="MarkwatchAlreadyReported"']
    equal: [stream, instance, severity]
  # A stream that has stopped needs no warnings beside that.
  - source_matchers: ['alertname="MarkwatchNoSignal"']
    target_matchers: ['severity="warning"']
    equal: [stream, instance]

receivers:
  - name: control-room
    webhook_configs:
      - url: http://127.0.0.1:5001/
        send_resolved: true
  - name: nobody
