# The image for rayjob.yaml. Put a wheel of rrap-hpc beside this file (pip wheel --no-deps CHECKOUT),
# and your problem files, parts tables, plug-ins and experiments in a folder called study:
#
#     mkdir -p study && docker build -t REGISTRY/rrap-hpc . && docker push REGISTRY/rrap-hpc
FROM python:3.12-slim

# KubeRay's health probes call wget.
RUN apt-get update && apt-get install -y --no-install-recommends wget && rm -rf /var/lib/apt/lists/*

# The extra brings ray[default], which KubeRay needs to submit a job.
COPY rrap_hpc-*.whl /tmp/
RUN pip install --no-cache-dir "$(ls /tmp/rrap_hpc-*.whl)[cluster]"

RUN useradd --create-home --uid 1000 --gid 100 rrap
USER rrap
# With this file in its home, the head does not ask cloud metadata addresses where it is running.
RUN echo '{}' > ~/ray_bootstrap_config.yaml
ENV RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/

COPY study /study
WORKDIR /study
