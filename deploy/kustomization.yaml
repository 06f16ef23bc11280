# Overyear on Kubernetes, with the settings and secrets that Compose uses. See docs/guide/operations.md.
#   ./make-secrets && kubectl apply --kustomize .
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: overyear

images:
  - name: overyear
    newName: overyear # where you pushed the image
    newTag: 0.2.0

resources:
  - kubernetes/namespace.yaml
  - kubernetes/api.yaml
  - kubernetes/runner.yaml
  - kubernetes/prefect.yaml
  - kubernetes/scheduler.yaml
  - kubernetes/worker.yaml
  - kubernetes/postgres.yaml # leave out for a database of your own
  - kubernetes/storage.yaml # leave out for a bucket of your own
  - kubernetes/network.yaml
  # - kubernetes/ingress.yaml

patches:
  - path: kubernetes/every-pod.yaml
    target: {kind: Deployment|StatefulSet}

configMapGenerator:
  - {name: service, envs: [settings/service.env]}
  - {name: storage, envs: [settings/storage.env]}
  - {name: prefect, envs: [settings/prefect.env]}
  - {name: dask, envs: [settings/dask.env]}
  - {name: worker, envs: [settings/worker.env]}
  - {name: postgres, envs: [settings/postgres.env]}

secretGenerator:
  - {name: token, envs: [secrets/token.env]}
  - {name: catalogue, envs: [secrets/catalogue.env]}
  - {name: storage, envs: [secrets/storage.env]}
  - {name: prefect, envs: [secrets/prefect.env]}
  - {name: dask, files: [secrets/dask.crt, secrets/dask.key]}
