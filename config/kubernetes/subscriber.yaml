# The subscriber alice, with `sync` beside her to keep her M-token current. It needs Kubernetes 1.29
# or later, and an owner who publishes --with-tokens. Set the image, and first create:
#
#   kubectl create configmap visits --from-file=owner/stream.pub
#   kubectl create secret generic visits-alice --from-file=settings.toml --from-file=alice.key \
#       --from-literal=to-brokers=HOST:PORT
#
# settings.toml holds `brokers`, [kafka] and [to-kafka]. alice.key is her age identity, and
# to-brokers is her own cluster, whose existing topic visits-plain gets the plaintext.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: visits-alice
spec:
  serviceName: visits-alice
  replicas: 1
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: blindsieve
      app.kubernetes.io/instance: visits-alice
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        # `sync` replaces stream.pub, which it cannot do in a ConfigMap.
        - name: copy-key
          image: registry.example/blindsieve
          command: [cp, /etc/blindsieve/stream/stream.pub, /run/blindsieve/]
          securityContext: &restricted
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: stream, mountPath: /etc/blindsieve/stream, readOnly: true}
            - {name: keys, mountPath: /run/blindsieve}
        - name: sync
          image: registry.example/blindsieve
          restartPolicy: Always
          args:
            - sync
            - --config=/etc/blindsieve/secret/settings.toml
            - --key=/run/blindsieve/stream.pub
            - --subscriber=alice
            - --token=/run/blindsieve/alice.mtoken
            - --metrics=$(POD_IP):9465
          env:
            - {name: POD_IP, valueFrom: {fieldRef: {fieldPath: status.podIP}}}
          ports:
            - {name: sync-metrics, containerPort: 9465}
          # It is ready once the token is in its file. Only then does the subscriber start.
          startupProbe:
            httpGet: {path: /readyz, port: sync-metrics}
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /healthz, port: sync-metrics}
            periodSeconds: 30
            failureThreshold: 10
          resources:
            requests: {cpu: 10m, memory: 64Mi}
            limits: {memory: 512Mi}
          securityContext: *restricted
          volumeMounts:
            - {name: settings, mountPath: /etc/blindsieve/secret, readOnly: true}
            - {name: keys, mountPath: /run/blindsieve}
      containers:
        # Your Python or Java program can take this one's place, and follow the same two files.
        # Without --to-topic, `consume` would print plaintext into the pod's log.
        - name: subscriber
          image: registry.example/blindsieve
          args:
            - consume
            - --config=/etc/blindsieve/secret/settings.toml
            - --key=/run/blindsieve/stream.pub
            - --token=/run/blindsieve/alice.mtoken
            - --identity=/etc/blindsieve/identity/alice.key
            - --to-topic=visits-plain
            - --to-brokers=$(TO_BROKERS)
            - --skip-unreadable
            - --instance=$(POD_NAME)
            - --metrics=$(POD_IP):9464
          env:
            - {name: POD_NAME, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
            - {name: POD_IP, valueFrom: {fieldRef: {fieldPath: status.podIP}}}
            - {name: TO_BROKERS, valueFrom: {secretKeyRef: {name: visits-alice, key: to-brokers}}}
          ports:
            - {name: metrics, containerPort: 9464}
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 30
            failureThreshold: 10
          resources:
            requests: {cpu: 500m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext: *restricted
          volumeMounts:
            - {name: settings, mountPath: /etc/blindsieve/secret, readOnly: true}
            - {name: identity, mountPath: /etc/blindsieve/identity, readOnly: true}
            - {name: keys, mountPath: /run/blindsieve, readOnly: true}
      volumes:
        - {name: stream, configMap: {name: visits}}
        - {name: keys, emptyDir: {medium: Memory}}
        - name: settings
          secret:
            secretName: visits-alice
            defaultMode: 0440
            items: [{key: settings.toml, path: settings.toml}]
        # The token stays encrypted in its file, so `sync` does without the identity.
        - name: identity
          secret:
            secretName: visits-alice
            defaultMode: 0440
            items: [{key: alice.key, path: alice.key}]
---
apiVersion: v1
kind: Service
metadata:
  name: visits-alice
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: blindsieve
    app.kubernetes.io/instance: visits-alice
  ports:
    - {name: metrics, port: 9464, targetPort: metrics}
    - {name: sync-metrics, port: 9465, targetPort: 9465}
