# One image for Airflow and for Dask, whose clients and workers must run the same code.
# Build it from the top of the source folder: docker build -f docker/Dockerfile .
FROM python:3.11-slim-bookworm AS build

RUN pip install --no-cache-dir uv==0.13.15
ENV VIRTUAL_ENV=/opt/crashwake UV_COMPILE_BYTECODE=1 UV_NO_CACHE=1
WORKDIR /source

# The dependencies come first, so that a change of code does not install them again.
# uv.lock has versions and hashes but no addresses, which is why it is exported rather than synced.
COPY pyproject.toml uv.lock README.md ./
RUN uv venv "$VIRTUAL_ENV" \
    && uv export --quiet --frozen --no-emit-project --no-dev --extra airflow -o requirements.txt \
    && uv pip install -r requirements.txt
COPY pipeline pipeline
COPY schemas schemas
RUN uv pip install --no-deps .

FROM python:3.11-slim-bookworm

# curl is for the health checks, and osmium's wheel needs libexpat. A new volume takes its folder's owner.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends curl libexpat1 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --create-home crashwake \
    && install --directory --owner crashwake --group crashwake /var/lib/airflow /var/lib/crashwake
COPY --from=build /opt/crashwake /opt/crashwake
COPY dags /opt/dags
ENV PATH=/opt/crashwake/bin:$PATH
USER 10001
WORKDIR /home/crashwake
CMD ["crashwake", "--help"]
