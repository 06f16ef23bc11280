apiVersion: apps/v1
kind: Deployment
metadata:
  name: scheduler
spec:
  replicas: 1
  strategy: {type: Recreate} # two schedulers would split the workers
  selector:
    matchLabels: {app: scheduler}
  template:
    metadata:
      labels: {app: scheduler}
    spec:
      containers:
        - name: scheduler
          image: overyear
          args:
            - dask
            - scheduler
            - --host=0.0.0.0
            - --port=8786
            - --protocol=tls
            - --no-dashboard
            - --dashboard-address=0.0.0.0:8787
          envFrom:
            - configMapRef: {name: dask}
          ports:
            - {name: dask, containerPort: 8786}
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
            requests: {cpu: "1", memory: 512Mi}
            limits: {memory: 2Gi}
          volumeMounts:
            - {name: home, mountPath: /home/overyear}
            - {name: keys, mountPath: /run/keys, readOnly: true}
      volumes:
        - {name: home, emptyDir: {}}
        - {name: keys, secret: {secretName: dask}}
---
apiVersion: v1
kind: Service
metadata:
  name: scheduler
spec:
  selector: {app: scheduler}
  ports:
    - {name: dask, port: 8786}
