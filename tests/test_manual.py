"""The manual must match the product. What these examples compute is checked against sources elsewhere."""

import re
import shlex
from pathlib import Path

import pytest

from tests.support.processes import run_planner

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
GUIDES = (ROOT / "README.md").read_text() + (ROOT / "docs/tutorial.md").read_text()


def blocks(language):
    found = re.findall(rf"^```{language}\n(.*?)^```", GUIDES, re.DOTALL | re.MULTILINE)
    assert found
    return found


@pytest.mark.parametrize("example", blocks("console"), ids=lambda example: example.split()[2])
@pytest.mark.slow
def test_a_command_prints_what_is_shown(example, tmp_path):
    (tmp_path / "pilot.csv").write_text(*blocks("csv"))
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    command, shown = example.strip().split("\n", 1)
    done = run_planner(*shlex.split(command.removeprefix("$ planner ")), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(shown)


@pytest.mark.parametrize("example", blocks("python"), ids=lambda _: "python")
def test_python_runs(example, capsys):
    exec(example, {})
    assert "controls" in capsys.readouterr().out


def test_each_make_target_exists():
    targets = re.findall(r"^([a-z]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    assert set(re.findall(r"(?:^|`)make ([a-z]+)", GUIDES, re.MULTILINE)) == set(targets)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_is_listed_and_its_links_lead_somewhere(page):
    assert page.name == "README.md" or f"(docs/{page.name})" in GUIDES
    for file, section in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if section:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert section in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
