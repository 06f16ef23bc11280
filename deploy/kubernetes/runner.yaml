apiVersion: apps/v1
kind: Deployment
metadata:
  name: runner
spec:
  replicas: 1
  selector:
    matchLabels: {app: runner}
  template:
    metadata:
      labels: {app: runner}
    spec:
      terminationGracePeriodSeconds: 40 # to hand its jobs back
      containers:
        - name: runner
          image: overyear
          args: [overyear, serve, --role, runner, --host, 0.0.0.0, --port, "8000"]
          envFrom:
            - configMapRef: {name: service}
            - configMapRef: {name: storage}
            - configMapRef: {name: dask}
            - secretRef: {name: catalogue}
            - secretRef: {name: storage}
            - secretRef: {name: prefect}
          ports:
            - {name: http, containerPort: 8000}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 10
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 8Gi}
          volumeMounts:
            - {name: home, mountPath: /home/overyear}
            - {name: keys, mountPath: /run/keys, readOnly: true}
      volumes:
        - {name: home, emptyDir: {}}
        - {name: keys, secret: {secretName: dask}}
