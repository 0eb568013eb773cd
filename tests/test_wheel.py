"""The planner as it is installed, away from the checkout."""

import ast
import re
import subprocess
import sys
import sysconfig
import tomllib
import venv
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
import requests

from tests.support.server import Server

ROOT = Path(__file__).parent.parent
pytestmark = pytest.mark.xdist_group("wheel")


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT], check=True
    )
    (built,) = folder.glob("*.whl")
    return built


@pytest.mark.slow
def test_the_installed_wheel_migrates_answers_and_serves_its_files(wheel, tmp_path):
    venv.create(home := tmp_path / "venv", symlinks=True)
    python = home / "bin" / "python"
    subprocess.run(
        [sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-index", wheel],
        check=True,
    )
    # This lends the dependencies and not the checkout, as .pth files in the folder lent are not read.
    (packages,) = home.glob("lib/*/site-packages")
    (packages / "lent.pth").write_text(f"{sysconfig.get_path('purelib')}\n{sysconfig.get_path('platlib')}\n")
    found = subprocess.check_output(
        [python, "-c", "import planner; print(planner.__file__)"], cwd=tmp_path, text=True
    )
    assert Path(found.strip()).is_relative_to(packages)

    with Server(tmp_path / "data", [home / "bin" / "planner"], cwd=tmp_path, worker_processes=1) as server:
        client = server.new_client()
        job = client.answer("/designs", {"odds_ratio": 1, "case_exposure": 0.3, "cost_ratio": 9})
        # With no effect, the best number of controls is the root of the cost ratio.
        assert client.rows(job, "optimal")[0]["controls_afe"] == 3
        for path in ("/static/icon.svg", "/api/v1/docs"):
            assert requests.get(server.url + path).status_code == 200
        browser = requests.Session()
        browser.get(server.sign_in_link)
        assert '<h2 id="designs">' in browser.get(f"{server.url}/help/methods").text
        assert client.get(f"/jobs/{job['id']}/result.docx").content.startswith(b"PK")


def test_every_imported_package_is_a_declared_dependency(wheel):
    def plain(name):
        return re.match(r"[\w.-]+", name)[0].lower().replace("_", "-")

    imported = set()
    with zipfile.ZipFile(wheel) as archive:
        for name in (name for name in archive.namelist() if name.endswith(".py")):
            for node in ast.walk(ast.parse(archive.read(name))):
                if isinstance(node, ast.Import):
                    imported |= {alias.name.partition(".")[0] for alias in node.names}
                elif isinstance(node, ast.ImportFrom) and not node.level:
                    imported.add(node.module.partition(".")[0])

    providers = packages_distributions()
    needed = {
        plain(providers.get(name, [name])[0])
        for name in imported - sys.stdlib_module_names - {"planner", "workers"}
    }
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert "numpy" in needed
    assert needed - set(map(plain, declared)) == set()
