apiVersion: v1
kind: Namespace
metadata:
  name: overyear
  labels:
    pod-security.kubernetes.io/enforce: restricted
