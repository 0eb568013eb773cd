import pytest
from click.testing import CliRunner

from planner.cli.main import planner


@pytest.fixture
def command(tmp_path):
    """Runs a command in this process, and returns what it printed."""

    def run(*arguments, **settings):
        variables = {f"PLANNER_{name.upper()}": str(value) for name, value in settings.items()}
        variables = {"PLANNER_DATA_DIR": str(tmp_path)} | variables
        outcome = CliRunner().invoke(
            planner, list(map(str, arguments)), env=variables, catch_exceptions=False
        )
        assert outcome.exit_code == 0, outcome.output
        return outcome.stdout

    return run
