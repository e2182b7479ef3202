apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: markwatch
spec:
  serviceName: markwatch
  replicas: 3 # change it together with --shard below
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: markwatch
  template:
    metadata:
      labels:
        app.kubernetes.io/name: markwatch
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: markwatch
      containers:
        - name: receiver
          image: markwatch:0.1.0
          args: [receive, --config=/etc/markwatch/receiver.toml, --shard=$(POD_INDEX)/3]
          env:
            - name: POD_INDEX
              valueFrom:
                fieldRef:
                  fieldPath: metadata.labels['apps.kubernetes.io/pod-index']
            - name: MARKWATCH_KEY
              valueFrom:
                secretKeyRef: {name: markwatch, key: key}
            - name: MARKWATCH_DB
              valueFrom:
                secretKeyRef: {name: markwatch, key: db}
            - name: MARKWATCH_TOKEN
              valueFrom:
                secretKeyRef: {name: markwatch, key: token, optional: true}
          ports:
            - name: http
              containerPort: 8464
          # The probes need no token. With tls_cert, give each `scheme: HTTPS`.
          startupProbe:
            httpGet: {path: /-/healthy, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /-/healthy, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /-/ready, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: "2", memory: 1Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: config, mountPath: /etc/markwatch, readOnly: true}
            - {name: keys, mountPath: /etc/markwatch-keys, readOnly: true}
            - {name: clips, mountPath: /var/lib/markwatch/clips}
            - {name: kernels, mountPath: /var/cache/markwatch}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: config
          configMap: {name: markwatch}
        - name: keys
          # The files belong to root and to fsGroup, through which the receiver reads them.
          secret: {secretName: markwatch-keys, optional: true, defaultMode: 0440}
        - name: clips
          # It goes with the pod. To keep the clips, use a volumeClaimTemplate of this name.
          emptyDir: {sizeLimit: 4Gi}
        - name: kernels
          emptyDir: {}
        - name: tmp
          emptyDir: {medium: Memory, sizeLimit: 256Mi}
