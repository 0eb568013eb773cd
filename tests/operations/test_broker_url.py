"""The API and the workers read the broker's URL alike."""

import subprocess

import pytest

from planner.common.errors import SetupError
from planner.common.settings import Settings
from planner.service.wiring import Services
from planner.store.schema import migrate
from tests.support.processes import REDIS_SERVER, Redis, free_port, worker
from tests.support.services import Researcher

pytestmark = pytest.mark.xdist_group("broker")


@pytest.fixture(scope="module")
def secure(has_postgres_and_redis, tmp_path_factory):
    """The URL of a Redis with a password, over TLS, and the certificate that it made for itself."""
    folder, port = tmp_path_factory.mktemp("tls"), free_port()
    key, certificate = folder / "key.pem", folder / "certificate.pem"
    make = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=redis -addext subjectAltName=DNS:localhost"
    subprocess.run([*make.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    tls = ["--tls-port", port, "--tls-cert-file", certificate, "--tls-key-file", key]
    with Redis(REDIS_SERVER, *tls, "--tls-auth-clients", "no", "--requirepass", "p@ss/w+rd"):
        yield f"rediss://:p%40ss%2Fw+rd@localhost:{port}/3", certificate


def services_on(url, folder):
    services = Services.of(Settings(data_dir=folder, broker_url=url))
    migrate(services.database)
    return services


@pytest.mark.parametrize(
    "options",
    [
        "ssl_cert_reqs=CERT_REQUIRED&ssl_ca_certs={}&health_check_interval=1&socket_timeout=5"
        "&socket_keepalive=true&retry_on_timeout=true&max_connections=20&client_name=planner",
        "ssl_cert_reqs=none",
    ],
)
@pytest.mark.slow
def test_a_job_runs_over_tls_with_either_librarys_options(secure, tmp_path, options):
    url, certificate = secure
    services = services_on(f"{url}?{options.format(certificate)}", tmp_path)
    ann = Researcher(services, "ann")

    job = ann.submit()

    assert (services.broker.state(), services.broker.length("quick")) == ("ok", 1)
    with worker(services) as running:
        assert ann.finished(job).state == "succeeded"
        assert "Traceback" not in running.output


@pytest.mark.parametrize("fault", ["unknown issuer", "another host"])
@pytest.mark.slow
def test_a_certificate_is_verified_unless_the_url_says_not(secure, tmp_path, fault):
    url, certificate = secure
    # Another database, as Celery would reuse an earlier test's trusting connection to the same.
    url = url.removesuffix("3") + "4"
    trusting = services_on(f"{url}?ssl_ca_certs={certificate}", tmp_path)
    misnamed = f"{url.replace('localhost', '127.0.0.1')}?ssl_ca_certs={certificate}"
    doubting = services_on(url if fault == "unknown issuer" else misnamed, tmp_path)

    Researcher(doubting, "ann").submit()

    assert (doubting.broker.state(), trusting.broker.length("quick")) == (
        "not trusted; check its certificate",
        0,
    )
    with worker(doubting) as running:
        running.wait_for_output("CERTIFICATE_VERIFY_FAILED")
        assert "w+rd" not in running.output


@pytest.mark.parametrize(
    ("url", "named"),
    [
        ("redis://:hunter2@queue/0?protocol=3", "'protocol' cannot work"),
        ("redis://:hunter2@queue/0?ssl_cert_reqs=required", "ssl_cert_reqs needs TLS"),
        ("rediss://:hunter2@queue/0?ssl_cert_reqs=maybe", "ssl_cert_reqs must be required, optional or none"),
        ("rediss://:hunter2@queue/0?ssl_ca_certs=/no/such/file", "ssl_ca_certs must be a file"),
        ("redis://:hunter2@queue/0?socket_timeout=soon", "socket_timeout must be a number"),
        ("redis://:12/hunter2@queue/0", "Percent-encode"),
        ("redis://:12?hunter2@queue/0", "Percent-encode"),
        ("redis://:12#hunter2@queue/0", "Percent-encode"),
    ],
)
def test_what_cannot_work_is_named_at_start(monkeypatch, url, named):
    monkeypatch.setenv("PLANNER_BROKER_URL", url)

    with pytest.raises(SetupError, match=f"PLANNER_BROKER_URL.*{named}") as caught:
        Settings.from_environment()
    assert "hunter2" not in str(caught.value)


def test_a_small_max_connections_does_not_fail_a_busy_api(idle_broker, tmp_path):
    broker = services_on(f"{idle_broker.url}?max_connections=1", tmp_path).broker
    broker.client.connection_pool.get_connection()  # As another request would hold it

    assert broker.state() == "ok"
