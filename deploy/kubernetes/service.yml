# Gives each shard a name, such as markwatch-0.markwatch, for Prometheus and the status page.
apiVersion: v1
kind: Service
metadata:
  name: markwatch
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: markwatch
  ports:
    - name: http
      port: 8464
      targetPort: http
