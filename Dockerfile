# Any Debian-like image with Python 3.11 or later and its venv module will do. Only Python and the
# libraries that it loads reach the result.
ARG BASE=python:3.11-slim

# Each stage takes only the files it needs, so that a change to the operator rebuilds one thin layer.
FROM ${BASE} AS requirements
COPY pyproject.toml /src/
RUN python3 -c 'import tomllib; project = tomllib.load(open("/src/pyproject.toml", "rb")); \
print(*project["project"]["dependencies"], sep="\n", file=open("/src/run.txt", "w")); \
print(*project["build-system"]["requires"], sep="\n", file=open("/src/build.txt", "w"))'

FROM ${BASE} AS dependencies
COPY --from=requirements /src/run.txt /src/build.txt /src/
COPY constraints.txt image/trim.py image/collect.py /src/
RUN python3 -m venv /tools \
    && python3 -m venv --without-pip /opt/fgpga \
    && /tools/bin/pip install --no-cache-dir --requirement /src/build.txt \
    && /tools/bin/pip --python /opt/fgpga/bin/python3 install --no-cache-dir --no-compile \
         --constraint /src/constraints.txt --requirement /src/run.txt \
    && /opt/fgpga/bin/python3 -B /src/trim.py \
    && /opt/fgpga/bin/python3 -B /src/collect.py /runtime

FROM dependencies AS build
# Kernels are compiled for the architecture's plainest CPU, so that every node can load them.
ENV NUMBA_CACHE_DIR=/product/opt/fgpga/kernels NUMBA_CPU_NAME=generic NUMBA_CPU_FEATURES=""
COPY solver /src/solver
RUN PYTHONPATH=/src/solver /opt/fgpga/bin/python3 -B -c 'from fgpga.algorithms import driver; \
driver.load_kernels("tuned", "paper", "annealing")'
COPY pyproject.toml README.md LICENSE /src/
COPY operator /src/operator
RUN /tools/bin/pip wheel --quiet --no-cache-dir --no-deps --no-build-isolation --wheel-dir /src /src \
    && /tools/bin/pip --python /opt/fgpga/bin/python3 install --quiet --no-deps --no-compile \
         --root /product /src/*.whl \
    && python3 -m compileall -q --invalidation-mode unchecked-hash -s /product -p / /product \
    && PYTHONPATH=$(echo /product/opt/fgpga/lib/*/site-packages) \
         /opt/fgpga/bin/python3 -B /product/opt/fgpga/bin/fgpga plan --example > /dev/null \
    && chmod -R a+rX /product

FROM scratch
COPY --from=dependencies /runtime /
COPY --from=build /product /
ENV PATH=/opt/fgpga/bin:/usr/bin:/bin PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/opt/fgpga/kernels NUMBA_CPU_NAME=generic NUMBA_CPU_FEATURES=""
USER 65532:65532
ENTRYPOINT ["fgpga"]
CMD ["--help"]
