# Debian, because OR-Tools has no wheel for Alpine.
FROM python:3.11-slim-bookworm AS build
RUN pip install --no-cache-dir uv
WORKDIR /source
ENV UV_PROJECT_ENVIRONMENT=/opt/equicharge UV_COMPILE_BYTECODE=1 UV_NO_CACHE=1
COPY pyproject.toml uv.lock ./
RUN uv sync --frozen --no-dev --no-install-project
COPY . .
RUN uv sync --frozen --no-dev --no-editable

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --create-home equicharge
COPY --from=build /opt/equicharge /opt/equicharge
ENV PATH=/opt/equicharge/bin:$PATH
USER 10001
WORKDIR /home/equicharge
EXPOSE 8000
CMD ["equicharge", "serve", "--host", "0.0.0.0"]
