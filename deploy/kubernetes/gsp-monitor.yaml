# A fleet: pod N watches the network in gsp-monitor-N.yaml and keeps its state on its own volume.
# To add a network, add the next file and raise replicas. Two pods must never share a network.
#
# First build deploy/docker/Dockerfile, push it to your registry and name it under `image`. Then:
#   kubectl create secret generic gsp-monitor --from-file=mqtt-password
#   kubectl apply --server-side -f gsp-monitor.yaml
# The tests apply this file to a real API server, but no container has been run from it.
apiVersion: v1
kind: ConfigMap
metadata:
  name: gsp-monitor
data:
  gsp-monitor-0.yaml: |
    network: north-site
    mqtt:
      host: broker.example.com
      tls: true
      username: monitor
      password_file: mqtt-password
    graph:
      nodes: [a1, a2, a3, a4, a5, a6]
    input:
      topic: "north-site/{node}/temperature"
      period: 60s
    # A budget hears each sensor as often as it deserves; a fixed set can lose to polling in turn.
    # The devices still send every reading: to save transmissions, see sampling.rest.
    sampling:
      budget: 25%           # readings per frame; with three to five sensors, write 2
    http:
      listen: 0.0.0.0:9464
    log:
      format: json
  gsp-monitor-1.yaml: |
    network: south-site
    mqtt:
      host: broker.example.com
      tls: true
      username: monitor
      password_file: mqtt-password
    graph:
      nodes: [b1, b2, b3, b4, b5, b6]
    input:
      topic: "south-site/{node}/temperature"
      period: 60s
    sampling:
      budget: 25%
    http:
      listen: 0.0.0.0:9464
    log:
      format: json
---
apiVersion: v1
kind: Service
metadata:
  name: gsp-monitor
  labels: {app.kubernetes.io/name: gsp-monitor}
spec:
  clusterIP: None
  # A pod without its broker is not ready, and that is when its metrics matter most.
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: gsp-monitor}
  ports:
    - {name: http, port: 9464, targetPort: http}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: gsp-monitor
spec:
  replicas: 2
  serviceName: gsp-monitor
  podManagementPolicy: Parallel   # no network waits for another's broker
  selector:
    matchLabels: {app.kubernetes.io/name: gsp-monitor}
  template:
    metadata:
      labels: {app.kubernetes.io/name: gsp-monitor}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 120   # a stop saves, and restores the devices
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: gsp-monitor
          image: registry.example.com/gsp-monitor:0.1.0
          args: [run, /etc/gsp-monitor/$(POD_NAME).yaml]
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
            - name: CREDENTIALS_DIRECTORY
              value: /run/credentials
          ports:
            - {name: http, containerPort: 9464}
          startupProbe:   # reading a long learning.history takes a while
            httpGet: {path: /-/healthy, port: http}
            periodSeconds: 10
            timeoutSeconds: 10
            failureThreshold: 90
          livenessProbe:
            httpGet: {path: /-/healthy, port: http}
            periodSeconds: 60
            timeoutSeconds: 10
            failureThreshold: 5
          readinessProbe:
            httpGet: {path: /-/ready, port: http}
            periodSeconds: 15
            timeoutSeconds: 10
          resources:
            # A fit peaks near 260Mi for 1,000 sensors, and 720Mi for 10,000. It gives up
            # short of the limit, at which the whole container would be killed.
            requests: {cpu: 50m, memory: 384Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/gsp-monitor, readOnly: true}
            - {name: credentials, mountPath: /run/credentials, readOnly: true}
            - {name: state, mountPath: /var/lib/gsp-monitor}
      volumes:
        - name: config
          configMap: {name: gsp-monitor}
        - name: credentials
          secret: {secretName: gsp-monitor, defaultMode: 288}   # 0440
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 1Gi}
