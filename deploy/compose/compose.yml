# The whole stack on one machine. docs/guide/deploy.md has the variables that it needs.
name: markwatch

x-markwatch: &markwatch
  build:
    context: ../..
    dockerfile: deploy/Containerfile
  init: true
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  sender:
    <<: *markwatch
    command: [send, /media/source, --stream=programme, "--bind=tcp://0.0.0.0:5464", --loop]
    environment:
      MARKWATCH_KEY: ${MARKWATCH_KEY:?set the key of the mark}
    volumes:
      - type: bind
        source: ${MARKWATCH_SOURCE:?set the absolute path of a video}
        target: /media/source
        read_only: true
      - kernels:/var/cache/markwatch

  # Only with --profile tap. Each channel of tap.toml needs its stream in receiver.toml.
  tap:
    <<: *markwatch
    profiles: [tap]
    command: [tap, --config=/etc/markwatch/tap.toml]
    environment:
      MARKWATCH_KEY: ${MARKWATCH_KEY:?set the key of the mark}
    volumes:
      - ./tap.toml:/etc/markwatch/tap.toml:ro
      - kernels:/var/cache/markwatch

  receiver:
    <<: *markwatch
    command: [receive, --config=/etc/markwatch/receiver.toml]
    environment:
      MARKWATCH_KEY: ${MARKWATCH_KEY:?set the key of the mark}
      MARKWATCH_DB: postgresql://markwatch@postgres/markwatch
      PGPASSWORD: ${POSTGRES_PASSWORD:?set a password for the database}
    volumes:
      - ./receiver.toml:/etc/markwatch/receiver.toml:ro
      - clips:/var/lib/markwatch
      - kernels:/var/cache/markwatch
    ports: ["127.0.0.1:8464:8464"]
    depends_on: [postgres]
    healthcheck:
      test:
        - CMD
        - python
        - -c
        # The probe needs no token. It asks our own process, so it need not check a certificate.
        - |
          import ssl, tomllib, urllib.request
          with open("/etc/markwatch/receiver.toml", "rb") as file:
              scheme = "https" if "tls_cert" in tomllib.load(file) else "http"
          context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
          context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
          urllib.request.urlopen(f"{scheme}://127.0.0.1:8464/-/ready", context=context)
      start_period: 3m

  wall:
    <<: *markwatch
    command: [wall, --config=/etc/markwatch/wall.toml]
    volumes:
      - ./wall.toml:/etc/markwatch/wall.toml:ro
    ports: ["127.0.0.1:8465:8465"]

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: markwatch
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set a password for the database}
    volumes:
      - history:/var/lib/postgresql/data

  prometheus:
    image: prom/prometheus:v2.53.0
    restart: unless-stopped
    command: [--config.file=/etc/markwatch/compose.yml, --storage.tsdb.path=/prometheus]
    volumes:
      - ../prometheus:/etc/markwatch:ro
      - metrics:/prometheus
    ports: ["127.0.0.1:9090:9090"]

  alertmanager:
    image: prom/alertmanager:v0.27.0
    restart: unless-stopped
    command:
      - --config.file=/etc/markwatch/alertmanager.yml
      - --storage.path=/alertmanager
      - --cluster.listen-address=
    volumes:
      - ../alertmanager:/etc/markwatch:ro
      - silences:/alertmanager
    ports: ["127.0.0.1:9093:9093"]

  grafana:
    image: grafana/grafana:11.1.0
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set a password for Grafana}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    volumes:
      - ../grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ../grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ../grafana/dashboards:/etc/grafana/markwatch:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:3000:3000"]

volumes:
  clips:
  grafana:
  history:
  kernels:
  metrics:
  silences:
