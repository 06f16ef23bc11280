apiVersion: apps/v1
kind: Deployment
metadata:
  name: worker
spec:
  selector:
    matchLabels: {app: worker}
  template:
    metadata:
      labels: {app: worker}
    spec:
      containers:
        - name: worker
          image: overyear
          args:
            - dask
            - worker
            - tls://scheduler:8786
            - --host=0.0.0.0
            - --worker-port=8788
            - --nthreads=1
            - --no-nanny
            - --memory-limit=0
            - --death-timeout=60
            - --no-dashboard
            - --dashboard-address=0.0.0.0:8787
          envFrom:
            - configMapRef: {name: storage}
            - configMapRef: {name: dask}
            - configMapRef: {name: worker}
            - secretRef: {name: storage}
          ports:
            - {name: dask, containerPort: 8788}
            - {name: http, containerPort: 8787}
          startupProbe:
            httpGet: {path: /health, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /health, port: http}
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /health, port: http}
            timeoutSeconds: 10
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 2Gi}
          volumeMounts:
            - {name: home, mountPath: /home/overyear}
            - {name: keys, mountPath: /run/keys, readOnly: true}
      volumes:
        - {name: home, emptyDir: {}}
        - {name: keys, secret: {secretName: dask}}
---
# A job takes up new workers as they join, and the shard of one that leaves goes to another.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: worker
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: worker}
  minReplicas: 2
  maxReplicas: 16
  metrics:
    - type: Resource
      resource:
        name: cpu
        # Low, because a busy worker spends much of its time waiting for the storage.
        target: {type: Utilization, averageUtilization: 30}
