"""The `planner` command. Each subcommand is imported when it is run, so that help comes at once."""

import os
import sys
from importlib import import_module

import click

from planner.common.errors import PlannerError

# Each command's module, and its line in the help.
_COMMANDS = {
    "design": ("queries", "Find how many controls to match to each case."),
    "plan": ("queries", "Find how many cases a goal needs, and their cost."),
    "simulate": ("queries", "See bias, coverage and power in simulated studies."),
    "analyse": ("queries", "Estimate odds ratios and attributable fractions."),
    "serve": ("roles", "Run the pages, the API and everything behind them."),
    "token": ("admin", "Create, list and revoke API tokens."),
    "backup": ("admin", "Copy the embedded database to a file."),
    "restore": ("admin", "Replace the embedded database with a backup."),
    "migrate": ("admin", "Bring the database up to this version."),
    "api": ("roles", "Run only the pages and the API."),
    "worker": ("roles", "Run only the workers."),
    "scheduler": ("roles", "Run only recovery, schedules and housekeeping."),
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        name = "analyse" if cmd_name == "analyze" else cmd_name
        if name not in _COMMANDS:
            return None
        command: click.Command = getattr(import_module(f"planner.cli.{_COMMANDS[name][0]}"), name)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, line) for name, (_, line) in _COMMANDS.items()])


@click.group(
    cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(package_name="case-control-planner", message="%(version)s")
def planner() -> None:
    """Plan and analyse matched case-control studies.

    \b
    Try: planner design --odds-ratio 1.5,2,3 --case-exposure 0.1,0.3,0.5 --cost-ratio 5
    """


def main() -> None:
    # The matrices here are small, and idle BLAS threads only take time from other processes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        planner()
    except PlannerError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(2 if error.status < 500 else 1)
