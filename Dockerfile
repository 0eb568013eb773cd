FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY planner planner
COPY workers workers
COPY migrations migrations
COPY docs docs
RUN python -m venv /opt/planner \
    && /opt/planner/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
# matplotlib keeps its font cache in the home folder.
RUN useradd --create-home --uid 10001 planner
COPY --from=build /opt/planner /opt/planner
ENV PATH=/opt/planner/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/planner
EXPOSE 8000
CMD ["planner", "api", "--host", "0.0.0.0"]
