# One image for the API, the runner, Prefect and Dask, so that their versions always agree.
# From the repository's root: docker build --file deploy/Dockerfile --tag overyear .

# Any image of Debian's family will do, if its python3 is 3.11 or later and has venv.
ARG BASE=docker.io/library/python:3.11-slim

FROM $BASE AS build
WORKDIR /source
COPY . .
RUN python3 -m venv /opt/overyear \
    && /opt/overyear/bin/pip install --no-cache-dir --constraint constraints.txt ".[postgres,s3]"
RUN /opt/overyear/bin/python -m overyear.precompile

FROM $BASE
# curl is for health checks, and tini reaps what a killed flow run leaves.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends curl tini \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --no-log-init --uid 10001 overyear
COPY --from=build /opt/overyear /opt/overyear

# Nothing is written outside the home and /tmp.
ENV PATH=/opt/overyear/bin:$PATH
ENV HOME=/home/overyear
ENV TMPDIR=/tmp
ENV NUMBA_CACHE_DIR=/tmp/numba
ENV PYTHONUNBUFFERED=1
ENV DO_NOT_TRACK=1

USER 10001
WORKDIR /home/overyear
EXPOSE 8000
ENTRYPOINT ["tini", "--"]
CMD ["overyear", "serve", "--host", "0.0.0.0"]
