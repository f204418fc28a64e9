# Any image with Python 3.11 or later and its venv module will do.
ARG BASE=python:3.11-slim

FROM ${BASE} AS base
# Kernels are compiled for the architecture's plainest CPU, so that every node can load them.
ENV PATH=/opt/fgpga/bin:/usr/local/bin:/usr/bin:/bin PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/opt/fgpga/kernels NUMBA_CPU_NAME=generic NUMBA_CPU_FEATURES=""

FROM base AS build
COPY pyproject.toml constraints.txt README.md LICENSE /src/
COPY solver /src/solver
COPY operator /src/operator
RUN python3 -m venv /opt/fgpga \
    && /opt/fgpga/bin/pip install --no-cache-dir --constraint /src/constraints.txt /src \
    && fgpga generate 100 > /tmp/problem.json \
    && for algorithm in tuned paper annealing; do \
         fgpga solve /tmp/problem.json --algorithm $algorithm --time-limit 0.1 > /dev/null || exit; \
       done \
    && fgpga plan --example > /dev/null \
    && chmod -R a+rX /opt/fgpga/kernels

FROM base
COPY --from=build /opt/fgpga /opt/fgpga
USER 65532:65532
ENTRYPOINT ["fgpga"]
CMD ["--help"]
