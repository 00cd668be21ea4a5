# From the top folder: docker build -f deploy/Dockerfile -t wim-screening .
FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/wim && /opt/wim/bin/pip install --no-cache-dir /source

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home --home-dir /var/lib/wim wim
COPY --from=build /opt/wim /opt/wim
ENV PATH=/opt/wim/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
# Commands read wim.toml from here.
WORKDIR /etc/wim
ENTRYPOINT ["wim"]
CMD ["--help"]
