apiVersion: v1
kind: Service
metadata:
  name: markwatch-wall
spec:
  selector:
    app.kubernetes.io/name: markwatch-wall
  ports:
    - name: http
      port: 8465
      targetPort: http
