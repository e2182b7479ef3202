apiVersion: v1
kind: ConfigMap
metadata:
  name: markwatch
data:
  receiver.toml: |
    listen = "0.0.0.0:8464"
    log_format = "json"
    # One name for all shards, so that a stream keeps its history when it moves between them.
    probe = "cluster"
    # As many as the pod requests cores. The default would count the node's.
    workers = 2
    # A clip of each incident. Keep the limit under the volume's, or the pod is evicted.
    # clips = "/var/lib/markwatch/clips"
    # clips_limit_mb = 2000
    # With these files in the secret markwatch-keys:
    # curve_secret = "/etc/markwatch-keys/london.secret"
    # curve_server = "/etc/markwatch-keys/studio.public"

    [streams.news]
    connect = "tcp://news-sender:5464"

    [streams.sport]
    connect = "tcp://sport-sender:5464"

    [streams.film]
    connect = "tcp://film-sender:5464"
  wall.toml: |
    listen = "0.0.0.0:8465"
    log_format = "json"
    # If the receivers have a token, with it in the secret markwatch-keys too:
    # probe_token_file = "/etc/markwatch-keys/web.token"

    [probes.cluster]
    url = [
      "http://markwatch-0.markwatch:8464",
      "http://markwatch-1.markwatch:8464",
      "http://markwatch-2.markwatch:8464",
    ]
