"""The speed and memory of a regression's whole report."""

import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import planner
from benchmarks import in_r, samples
from benchmarks.table import Line, duration, size
from benchmarks.timing import best_of, timed


def _saved(folder: str, sets: int, exposures: int, covariates: int) -> tuple[Path, dict[str, list[str]]]:
    study, file = samples.adjusted_study(sets, exposures, covariates), Path(folder) / "study.csv"
    study.write_csv(file)
    return file, {"exposures": study.columns[2 : 2 + exposures], "covariates": study.columns[2 + exposures :]}


def large() -> Iterator[Line]:
    with tempfile.TemporaryDirectory() as folder:
        file, terms = _saved(folder, 200_000, 1, 9)
        flags = [f"--{role}={','.join(names)}" for role, names in terms.items()]
        subprocess.run(
            [sys.executable, "-m", "planner", "regress", file, "--set=set", "--case=case", *flags],
            check=True,
            capture_output=True,
        )
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024  # At least that command's
        work = partial(planner.regress, file, set="set", case="case", **terms)
        theirs, ours = best_of(
            2,
            partial(in_r.conditional_fit, file, [*terms["exposures"], *terms["covariates"]]),
            lambda: min(timed(work) for _ in range(2)),
        )
    yield Line(
        "`planner.regress`, a CSV of 1,000,000 rows, one exposure and nine covariates",
        "`read.csv` and `clogit`",
        f"{duration(ours)} against {duration(theirs)}: {theirs / ours:.1f}× faster, in at most {size(peak)}",
        "at least 5×, within 2 GB",
        theirs >= 5 * ours and peak < 2**31,
    )


def ordinary() -> Iterator[Line]:
    with tempfile.TemporaryDirectory() as folder:
        file, terms = _saved(folder, 500, 5, 5)
        (seconds,) = best_of(
            3, partial(timed, partial(planner.regress, file, set="set", case="case", **terms))
        )
    yield Line(
        "`planner.regress`, 500 sets, five exposures and five covariates",
        "",
        duration(seconds),
        "under 1 s",
        seconds < 1,
    )
