# Any image with Python 3.11 or later and its venv module will do.
ARG BASE=python:3.11-slim

FROM ${BASE} AS build
COPY pyproject.toml constraints.txt README.md /src/
COPY solver /src/solver
COPY operator /src/operator
RUN python3 -m venv /opt/fgpga \
    && /opt/fgpga/bin/pip install --no-cache-dir --constraint /src/constraints.txt /src

FROM ${BASE}
COPY --from=build /opt/fgpga /opt/fgpga
# The solver compiles its kernels for the node's CPU when it starts, and needs /tmp for them.
ENV PATH=/opt/fgpga/bin:/usr/local/bin:/usr/bin:/bin NUMBA_CACHE_DIR=/tmp/fgpga PYTHONUNBUFFERED=1
USER 65532:65532
ENTRYPOINT ["fgpga"]
CMD ["--help"]
