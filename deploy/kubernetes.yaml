# One service on one volume, and workers. docs/operations.md has the steps, secrets included.
apiVersion: v1
kind: Service
metadata:
  name: fano
spec:
  selector: { app: fano }
  ports:
    - { name: grpc, port: 50051 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: fano
spec:
  # The catalog is one SQLite file, which needs a block volume and not a network file system.
  replicas: 1
  serviceName: fano
  selector:
    matchLabels: { app: fano }
  template:
    metadata:
      labels: { app: fano }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: fano
          image: fano:0.1.1
          env:
            - name: FANO_QUEUE
              valueFrom:
                secretKeyRef: { name: fano-queue, key: url, optional: true }
          ports:
            - { name: grpc, containerPort: 50051 }
          readinessProbe:
            grpc: { port: 50051 }
          livenessProbe:
            grpc: { port: 50051 }
            initialDelaySeconds: 30
            timeoutSeconds: 5
          resources:
            requests: { cpu: "2", memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: catalog, mountPath: /var/lib/fano }
            - { name: scratch, mountPath: /tmp }
      volumes:
        - { name: scratch, emptyDir: {} }
  volumeClaimTemplates:
    - metadata:
        name: catalog
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 10Gi }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: fano-worker
spec:
  replicas: 0
  selector:
    matchLabels: { app: fano-worker }
  template:
    metadata:
      labels: { app: fano-worker }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: worker
          image: fano:0.1.1
          args: [worker, --threads, "2", --server, "http://fano:50051"]
          env:
            - name: FANO_QUEUE
              valueFrom:
                secretKeyRef: { name: fano-queue, key: url }
            - name: FANO_TOKEN
              valueFrom:
                secretKeyRef: { name: fano-queue, key: worker-token }
          resources:
            requests: { cpu: "2", memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
