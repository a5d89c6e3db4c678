# The service and its standby. docs/operations.md says how to install and upgrade them. First make the secret:
#   kubectl create secret generic riskstream --from-literal=token=$(openssl rand -hex 16)

# The desk's files and its output folder. Choose a storage class whose file locks hold across nodes.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: riskstream
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: { storage: 100Gi }
---
# The pods are alike. Whichever wins the lock on the output folder is the service, and the other stands by.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: riskstream
spec:
  replicas: 2
  serviceName: riskstream-pods
  # A standby is never ready. The defaults of these two would wait for it for ever.
  podManagementPolicy: Parallel
  updateStrategy: { type: OnDelete }
  selector:
    matchLabels: { app: riskstream }
  template:
    metadata:
      labels: { app: riskstream }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # Time to finish a close and write the checkpoint.
      terminationGracePeriodSeconds: 120
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: { type: RuntimeDefault }
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels: { app: riskstream }
      containers:
        - name: riskstream
          image: riskstream:0.1.0
          args: [run, /desk/riskstream.toml, --standby]
          ports:
            - { name: http, containerPort: 9740 }
          env:
            - name: RISKSTREAM_TOKEN
              valueFrom:
                secretKeyRef: { name: riskstream, key: token }
          # The desk's files are read before the port opens.
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 3
          # No CPU limit, since throttling would delay live figures.
          resources:
            requests: { cpu: "2", memory: 4Gi }
            limits: { memory: 4Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: desk, mountPath: /desk }
            - { name: scratch, mountPath: /tmp }
      volumes:
        - name: desk
          persistentVolumeClaim: { claimName: riskstream }
        - name: scratch
          emptyDir: {}
---
# For programs, such as pre-trade checks: the pod whose figures are current, or none.
apiVersion: v1
kind: Service
metadata:
  name: riskstream
spec:
  selector: { app: riskstream }
  ports:
    - { name: http, port: 9740, targetPort: http }
---
# For the dashboard and Prometheus: each pod, ready or not. One address for both would send half the requests to the standby.
apiVersion: v1
kind: Service
metadata:
  name: riskstream-0
spec:
  publishNotReadyAddresses: true
  selector: { statefulset.kubernetes.io/pod-name: riskstream-0 }
  ports:
    - { name: http, port: 9740, targetPort: http }
---
apiVersion: v1
kind: Service
metadata:
  name: riskstream-1
spec:
  publishNotReadyAddresses: true
  selector: { statefulset.kubernetes.io/pod-name: riskstream-1 }
  ports:
    - { name: http, port: 9740, targetPort: http }
---
# The StatefulSet's own domain.
apiVersion: v1
kind: Service
metadata:
  name: riskstream-pods
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: { app: riskstream }
