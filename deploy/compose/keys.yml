# Adds CURVE to compose.yml. docs/guide/deploy.md has the commands that make the keys.
# Compose mounts a secret with the owner and mode of its file, so the daemons join its group.
x-group: &group ["${MARKWATCH_KEYS_GID:?set the number of the group that may read the keys}"]

services:
  sender:
    group_add: *group
    secrets: [studio.secret, london.public]
    command:
      - send
      - /media/source
      - --stream=programme
      - --bind=tcp://0.0.0.0:5464
      - --loop
      - --curve-secret=/run/secrets/studio.secret
      - --curve-allow=/run/secrets/london.public

  tap:
    group_add: *group
    secrets: [studio.secret, london.public]
    command:
      - tap
      - --config=/etc/markwatch/tap.toml
      - --curve-secret=/run/secrets/studio.secret
      - --curve-allow=/run/secrets/london.public

  receiver:
    group_add: *group
    secrets: [london.secret, studio.public]
    command:
      - receive
      - --config=/etc/markwatch/receiver.toml
      - --curve-secret=/run/secrets/london.secret
      - --curve-server=/run/secrets/studio.public

secrets:
  london.public:
    file: ${MARKWATCH_KEYS:?set the absolute path of the keys' folder}/london.public
  london.secret:
    file: ${MARKWATCH_KEYS:?set the absolute path of the keys' folder}/london.secret
  studio.public:
    file: ${MARKWATCH_KEYS:?set the absolute path of the keys' folder}/studio.public
  studio.secret:
    file: ${MARKWATCH_KEYS:?set the absolute path of the keys' folder}/studio.secret
