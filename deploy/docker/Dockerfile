# From the root of the checkout:  docker build -f deploy/docker/Dockerfile -t gsp-monitor .
# The tests build and run it with buildah, on a stand-in for the base image.

FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml README.md LICENSE ./
COPY gsp_monitor gsp_monitor
RUN python -m venv /opt/gsp-monitor && /opt/gsp-monitor/bin/pip install --no-cache-dir .

FROM python:3.11-slim-bookworm
COPY --from=build /opt/gsp-monitor /opt/gsp-monitor
# A new named volume takes the owner of this folder.
RUN install -d -o 10001 -g 10001 -m 0700 /var/lib/gsp-monitor
ENV PATH=/opt/gsp-monitor/bin:$PATH
ENV STATE_DIRECTORY=/var/lib/gsp-monitor
# Numeric, so that Kubernetes can tell that it is not root.
USER 10001:10001
VOLUME /var/lib/gsp-monitor
EXPOSE 9464
HEALTHCHECK --interval=1m --start-period=15m \
    CMD ["python", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:9464/-/healthy')"]
ENTRYPOINT ["gsp-monitor"]
CMD ["run", "/etc/gsp-monitor/gsp-monitor.yaml"]
