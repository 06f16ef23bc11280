apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: postgres
spec:
  serviceName: postgres
  selector:
    matchLabels: {app: postgres}
  template:
    metadata:
      labels: {app: postgres}
    spec:
      containers:
        - name: postgres
          image: postgres:17
          envFrom:
            - configMapRef: {name: postgres}
            - secretRef: {name: catalogue}
          ports:
            - {name: sql, containerPort: 5432}
          startupProbe:
            tcpSocket: {port: sql}
            periodSeconds: 5
            failureThreshold: 60
          livenessProbe:
            tcpSocket: {port: sql}
            periodSeconds: 30
          readinessProbe:
            exec:
              command: [pg_isready, --host=localhost, --username=overyear]
            timeoutSeconds: 10
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {memory: 2Gi}
          volumeMounts:
            - {name: data, mountPath: /var/lib/postgresql/data}
            - {name: socket, mountPath: /var/run/postgresql}
      volumes:
        - {name: socket, emptyDir: {}}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: postgres
spec:
  selector: {app: postgres}
  ports:
    - {name: sql, port: 5432}
