# docker build -f docker/Dockerfile -t b3-dolfinx .
# BASE may be any Debian 13 image.
ARG BASE=debian:13.1-slim
FROM ${BASE}

# The compiler stays in the image: DOLFINx compiles users' own forms at run time.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates gcc libc6-dev python3.13-dev python3.13-venv \
    && rm -rf /var/lib/apt/lists/*

ARG SCALAR=real
COPY pyproject.toml constraints.txt README.md COPYING COPYING.LESSER /opt/b3/
COPY b3_dolfinx /opt/b3/b3_dolfinx
RUN python3.13 -m venv /opt/venv \
    && /opt/venv/bin/pip install --no-cache-dir --constraint /opt/b3/constraints.txt "/opt/b3[${SCALAR}]" \
    && rm -rf /opt/b3/build
COPY demos /opt/b3/demos

RUN useradd --create-home --uid 1000 b3 && install -d -o b3 /data
# The caches go where any user can write, so that --user "$(id -u)" works too.
ENV PATH=/opt/venv/bin:$PATH XDG_CACHE_HOME=/tmp/cache MPLCONFIGDIR=/tmp/cache/matplotlib
USER b3
WORKDIR /data
CMD ["b3", "--help"]
