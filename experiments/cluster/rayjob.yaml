# A sweep as a KubeRay RayJob, with the volume that keeps its results. It needs KubeRay 1.6 or later,
# and the image that the Dockerfile builds. Name your own files by their paths in it: /study/...
#
#     kubectl apply -f rayjob.yaml
#
# Applying it again does not run a job that has ended. To do the runs that are missing, delete only
# the job first, so that the volume stays:
#
#     kubectl delete rayjob rrap && kubectl apply -f rayjob.yaml
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: rrap-results
spec:
  accessModes: [ReadWriteOnce]  # Only the head mounts it.
  resources:
    requests: {storage: 10Gi}
---
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: rrap
spec:
  entrypoint: rrap run karimi2013 seeds=1000 ray.address=auto out=/results/karimi
  # Every retry builds a new cluster, and a run that failed would only fail again. Lost workers are
  # made up for without one.
  backoffLimit: 0
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"  # That of the image.
    # KubeRay makes a token, keeps it in a Secret and gives it to every Ray container.
    authOptions:
      mode: token
    headGroupSpec:
      rayStartParams:
        num-cpus: "0"  # The head only drives and writes.
      template:
        spec:
          securityContext:
            fsGroup: 100  # The group of the image's user.
          containers:
            - name: ray-head
              image: REGISTRY/rrap-hpc
              env:
                - {name: RAY_USAGE_STATS_ENABLED, value: "0"}
              resources:
                requests: {cpu: "2", memory: 8Gi}
                limits: {cpu: "2", memory: 8Gi}
              volumeMounts:
                - {name: results, mountPath: /results}
          volumes:
            - name: results
              persistentVolumeClaim: {claimName: rrap-results}
    workerGroupSpecs:
      - groupName: workers
        replicas: 4
        minReplicas: 0
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: ray-worker
                image: REGISTRY/rrap-hpc
                resources:
                  requests: {cpu: "8", memory: 8Gi}
                  limits: {cpu: "8", memory: 8Gi}
