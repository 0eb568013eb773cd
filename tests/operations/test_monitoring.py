"""What an operator sees: readiness, outages and metrics."""

from contextlib import contextmanager

import psycopg
import pytest
from prometheus_client.parser import text_string_to_metric_families

from planner.common.settings import Settings
from planner.service import jobs
from planner.service.monitoring import metrics_text, readiness
from planner.service.wiring import Services
from planner.store.database import Database
from planner.store.schema import migrate
from planner.web.app import create_app
from tests.support.processes import PLANNER, Redis, worker
from tests.support.server import new_token
from tests.support.services import DESIGN, PLAN, THREE_PARTS, with_settings, work


@contextmanager
def database_down(services):
    database = services.database
    if database.file:
        folder, away = database.file.parent, database.file.parent.with_suffix(".away")
        database.engine.dispose()
        folder.rename(away)
        yield
        away.rename(folder)
        return
    name, server = database.url.database, services.settings.database_url.rpartition("/")[0]
    with psycopg.connect(f"{server}/postgres", autocommit=True) as admin:
        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        admin.execute(
            "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE datname = %s", [name]
        )
        try:
            yield
        finally:
            admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")


def test_without_its_database_the_api_says_so_and_then_recovers(services, ann):
    api = create_app(services).test_client()
    headers = {"Authorization": f"Bearer {new_token(services.database, 'ann')}"}
    earlier = ann.submit("plan", PLAN)

    with database_down(services):
        refused, ready = api.post("/api/v1/designs", json=DESIGN, headers=headers), api.get("/readyz")
        assert api.get("/healthz").status_code == 200
    work(services)

    assert (refused.status_code, refused.headers["Retry-After"]) == (503, "5")
    assert (ready.status_code, ready.json["detail"]) == (503, "The database is down.")
    assert [(job.id, job.state) for job in ann.jobs()] == [(earlier.id, "succeeded")]
    assert api.get("/readyz").status_code == 200
    assert api.post("/api/v1/designs", json=DESIGN, headers=headers).status_code == 202


def test_a_database_of_another_version_is_not_ready(services):
    with services.database.write() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '0000'")

    assert "planner migrate" in readiness(services)["database"]


def metrics_of(services):
    families = text_string_to_metric_families(metrics_text(services).decode())
    return {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}


@pytest.mark.parametrize(
    ("options", "state"),
    [
        (["--requirepass", "another"], "refusing the login"),
        (["--maxmemory", "1"], "refusing to store anything"),
    ],
)
def test_a_broker_that_answers_but_cannot_be_used_is_not_ready(services, idle_broker, options, state):
    with Redis(idle_broker.command[0], *options) as broker:
        shut_out = Services.of(with_settings(services, broker_url=broker.url).settings)

        assert create_app(shut_out).test_client().get("/readyz").json["checks"]["broker"] == state
        assert metrics_of(shut_out)["planner_ready", "broker"] == 0


@pytest.mark.xdist_group("postgresql")
def test_a_read_only_database_is_not_ready(postgres, idle_broker):
    services = Services.of(Settings(database_url=postgres.new_database(), broker_url=idle_broker.url))
    migrate(services.database)
    with psycopg.connect(services.settings.database_url, autocommit=True) as admin:
        admin.execute(
            f"ALTER DATABASE {services.database.url.database} SET default_transaction_read_only = on"
        )

    ready = create_app(services).test_client().get("/readyz")

    assert (ready.status_code, ready.json["detail"]) == (503, "The database is read-only.")
    assert metrics_of(services)["planner_ready", "database"] == 0


@pytest.mark.xdist_group("postgresql")
def test_a_database_that_denies_its_tables_is_not_ready(postgres, idle_broker):
    url = postgres.new_database()
    migrate(Database(Settings(database_url=url)))
    with psycopg.connect(url, autocommit=True) as admin:
        admin.execute("CREATE ROLE outsider LOGIN")
    outsider = Settings(database_url=url.replace("planner@", "outsider@"), broker_url=idle_broker.url)

    assert readiness(Services.of(outsider))["database"] == "refusing access"


@pytest.mark.slow
def test_a_worker_that_cannot_log_in_to_the_broker_shows_no_sign_of_life(idle_broker, tmp_path):
    with Redis(idle_broker.command[0], "--requirepass", "right") as broker:
        services = Services.of(
            Settings(data_dir=tmp_path, broker_url=broker.url.replace("//", "//:hunter2@"))
        )
        migrate(services.database)
        with worker(
            services, *PLANNER, "worker", "--lane", "quick", alive_file=tmp_path / "alive"
        ) as running:
            running.wait_for_output("no job can run.*refusing the login")
            assert not (tmp_path / "alive").exists()
            assert "hunter2" not in running.output


def test_metrics_count_what_happened(services, ann):
    ann.answer()
    ann.submit()
    ann.do(jobs.cancel_job, ann.submit("plan", PLAN).id)
    ann.submit("simulation", THREE_PARTS)

    seen = metrics_of(services)

    expected = {
        ("planner_cache_hits_total", "design"): 1,
        ("planner_cache_misses_total", "design"): 1,
        ("planner_job_seconds_count", "design"): 1,
        ("planner_job_cancellations_total", "plan"): 1,
        ("planner_job_failures_total", "plan"): 0,
        ("planner_queue_depth", "quick"): 0,
        ("planner_tasks_running", "simulation"): 0,
        ("planner_ready", "database"): 1,
        ("planner_queue_depth", "simulation"): 3,
    }
    assert {key: seen[key] for key in expected} == expected
