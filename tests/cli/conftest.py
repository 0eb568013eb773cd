import json
import shlex
import sys
from types import SimpleNamespace

import pytest

from planner.cli.main import main


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """Runs a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run_line(line):
        monkeypatch.setattr(sys, "argv", ["planner", *shlex.split(line)])
        with pytest.raises(SystemExit) as ending:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(code=ending.value.code, out=out, err=err)

    return run_line


@pytest.fixture
def result_of(run):
    def answer(line):
        done = run(f"{line} --format json")
        assert done.code == 0, done.err
        return json.loads(done.out)

    return answer


@pytest.fixture
def pairs_file(tmp_path):
    """Only the case smokes in 12 pairs and only the control in 4, so the odds ratio is 3."""
    pairs = [(2, 0)] * 12 + [(0, 1)] * 4 + [(1, 2)] * 6 + [(0, 0)] * 18
    rows = [
        f"{number},{case},{packs},{'yes' if packs else 'no'},{'abc'[number % 3]}\n"
        for number, pair in enumerate(pairs)
        for case, packs in zip((1, 0), pair, strict=True)
    ]
    (path := tmp_path / "pairs.csv").write_text("".join(["pair,case,packs,smoker,clinic\n", *rows]))
    return path
