apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: prefect
spec:
  serviceName: prefect
  selector:
    matchLabels: {app: prefect}
  template:
    metadata:
      labels: {app: prefect}
    spec:
      containers:
        - name: prefect
          image: overyear
          args: [prefect, server, start, --host, 0.0.0.0, --port, "4200", --analytics-off]
          envFrom:
            - configMapRef: {name: prefect}
            - secretRef: {name: prefect}
          ports:
            - {name: http, containerPort: 4200}
          startupProbe:
            httpGet: {path: /api/health, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /api/health, port: http}
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /api/ready, port: http}
            timeoutSeconds: 10
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {memory: 2Gi}
          volumeMounts:
            - {name: home, mountPath: /home/overyear}
      volumes: []
  volumeClaimTemplates:
    - metadata:
        name: home
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 5Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: prefect
spec:
  selector: {app: prefect}
  ports:
    - {name: http, port: 4200}
