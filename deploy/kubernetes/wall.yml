# One page over the shards. It keeps no state, so any number of replicas will do.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: markwatch-wall
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: markwatch-wall
  template:
    metadata:
      labels:
        app.kubernetes.io/name: markwatch-wall
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: wall
          image: markwatch:0.1.0
          args: [wall, --config=/etc/markwatch/wall.toml]
          env:
            - name: MARKWATCH_TOKEN
              valueFrom:
                secretKeyRef: {name: markwatch, key: token, optional: true}
          ports:
            - name: http
              containerPort: 8465
          livenessProbe:
            httpGet: {path: /-/healthy, port: http}
            initialDelaySeconds: 10
            timeoutSeconds: 5
          resources:
            requests: {cpu: 250m, memory: 128Mi}
            limits: {memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: config, mountPath: /etc/markwatch, readOnly: true}
            - {name: keys, mountPath: /etc/markwatch-keys, readOnly: true}
      volumes:
        - name: config
          configMap: {name: markwatch}
        - name: keys
          secret: {secretName: markwatch-keys, optional: true, defaultMode: 0440}
