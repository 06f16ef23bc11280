apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: storage
spec:
  serviceName: storage
  selector:
    matchLabels: {app: storage}
  template:
    metadata:
      labels: {app: storage}
    spec:
      containers:
        - name: storage
          image: chrislusf/seaweedfs:4.48
          args:
            - mini
            - -dir=/data
            - -bucket=overyear
            - -ip=localhost
            - -ip.bind=0.0.0.0
            - -s3.port=8333
            - -s3.port.iceberg=0
            - -s3.port.lance=0
            - -admin.ui=false
            - -webdav=false
            - -master.telemetry=false
          lifecycle:
            # SeaweedFS has no flag to sync each write to the disk. It can miss a setting
            # that is made as it starts, so the hook waits, and makes it twice.
            postStart:
              exec:
                command:
                  - sh
                  - -c
                  - >-
                    for _ in first again; do sleep 5;
                    until echo "fs.configure -locationPrefix=/buckets/ -fsync -apply"
                    | weed shell -master=localhost:9333 | grep -q 'fsync.*true'; do sleep 1; done; done
          envFrom:
            - secretRef: {name: storage}
          ports:
            - {name: s3, containerPort: 8333}
          startupProbe:
            httpGet: {path: /healthz, port: s3}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: s3}
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /healthz, port: s3}
            timeoutSeconds: 10
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 4Gi}
          volumeMounts:
            - {name: data, mountPath: /data}
      volumes: []
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 500Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: storage
spec:
  selector: {app: storage}
  ports:
    - {name: s3, port: 8333}
