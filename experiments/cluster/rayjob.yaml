# A sweep as a KubeRay RayJob. It needs KubeRay 1.6 or later, an image with rrap-hpc installed over
# the Ray version named below, and a volume claim called rrap-results.
#
#     kubectl apply -f rayjob.yaml
#
# A retry, or the same file applied again later, does only the missing runs.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: rrap
spec:
  entrypoint: rrap run karimi2013 seeds=1000 ray.address=auto out=/results/karimi
  backoffLimit: 3
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    # KubeRay makes a token, keeps it in a Secret and gives it to every Ray container.
    authOptions:
      mode: token
    headGroupSpec:
      rayStartParams:
        num-cpus: "0"  # The head only drives and writes.
      template:
        spec:
          securityContext:
            fsGroup: 100  # The group of the user in Ray's images.
          containers:
            - name: ray-head
              image: your-image-with-rrap-hpc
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
                image: your-image-with-rrap-hpc
                resources:
                  requests: {cpu: "8", memory: 8Gi}
                  limits: {cpu: "8", memory: 8Gi}
