# Put in your host, and the Secret that holds its certificate. Then list this in kustomization.yaml.
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: api
spec:
  tls:
    - hosts: [overyear.example.org]
      secretName: overyear-tls
  rules:
    - host: overyear.example.org
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service: {name: api, port: {name: http}}
