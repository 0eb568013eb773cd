"""The pages."""

from typing import Any

from flask import Flask

from planner.common.settings import Settings


def problem_page(problem: dict[str, Any]) -> tuple[str, int]:
    return problem["title"], problem["status"]


def install(app: Flask, settings: Settings) -> None:
    pass
