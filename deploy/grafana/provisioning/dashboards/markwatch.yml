apiVersion: 1
providers:
  - name: markwatch
    type: file
    folder: markwatch
    options:
      path: /etc/grafana/markwatch
