# The selectors of the stream `visits`. Set the image, and first create:
#
#   kubectl create configmap visits --from-file=owner/stream.pub
#   kubectl create secret generic visits-selector --from-file=settings.toml
#
# settings.toml holds `brokers` and the [kafka] table. A selector reads it again when authentication
# fails, so a new password needs no restart. Neither does a rotation: any stream.pub will do.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: visits-selector
spec:
  # It keeps no state. The set gives each pod the stable name that its transactional id needs.
  serviceName: visits-selector
  replicas: 2
  podManagementPolicy: Parallel
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: blindsieve
      app.kubernetes.io/instance: visits-selector
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 15
      securityContext:
        runAsNonRoot: true
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector: {matchLabels: *labels}
      containers:
        - name: selector
          image: registry.example/blindsieve
          args:
            - selector
            - --config=/etc/blindsieve/secret/settings.toml
            - --key=/etc/blindsieve/stream/stream.pub
            - --instance=$(POD_NAME)
            - --metrics=$(POD_IP):9464
          env:
            - {name: POD_NAME, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
            - {name: POD_IP, valueFrom: {fieldRef: {fieldPath: status.podIP}}}
          ports:
            - {name: metrics, containerPort: 9464}
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
          # /healthz also fails while the brokers are down, which a restart does not fix. So it waits.
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 30
            failureThreshold: 10
          resources:
            requests: {cpu: "1", memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: secret, mountPath: /etc/blindsieve/secret, readOnly: true}
            - {name: stream, mountPath: /etc/blindsieve/stream, readOnly: true}
      volumes:
        - {name: secret, secret: {secretName: visits-selector, defaultMode: 0440}}
        - {name: stream, configMap: {name: visits}}
---
apiVersion: v1
kind: Service
metadata:
  name: visits-selector
spec:
  clusterIP: None
  # So that Prometheus also finds a selector that is in trouble.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: blindsieve
    app.kubernetes.io/instance: visits-selector
  ports:
    - {name: metrics, port: 9464, targetPort: metrics}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: visits-selector
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: blindsieve
      app.kubernetes.io/instance: visits-selector
