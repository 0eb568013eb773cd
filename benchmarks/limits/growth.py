"""Time and memory at a usual size, and at ten times that."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import planner
from benchmarks import samples
from benchmarks.limits.memory import Usage, in_new_process
from benchmarks.table import Check, duration, size
from benchmarks.timing import best_of, timed

# Ten, with room for noise and for the processor's caches, which favour the smaller size.
_MOST_GROWTH = 12
_LEAST_TELLING_BYTES = 5 * 2**20


def compared(work: str, usual: Usage, tenfold: Usage) -> Check:
    return Check(
        work,
        f"{duration(usual.seconds)} → {duration(tenfold.seconds)}; "
        f"adds {size(usual.added)} → {size(tenfold.added)}",
        f"at most {_MOST_GROWTH}×",
        tenfold.seconds <= _MOST_GROWTH * usual.seconds
        and tenfold.added <= _MOST_GROWTH * max(usual.added, _LEAST_TELLING_BYTES),
    )


def of_work() -> Iterator[Check]:
    with tempfile.TemporaryDirectory() as folder:

        def analysis(rows: int) -> Callable[[], object]:
            file = Path(folder) / f"{rows}.csv"
            samples.subjects(rows).write_csv(file)
            return partial(planner.analyse, file, **samples.MAPPING)

        kinds: dict[str, Callable[[int], Callable[[], object]]] = {
            "Rows in a design": lambda rows: partial(planner.design, **samples.design_grid(rows)),
            "Rows in a file": analysis,
            "Replicates": lambda count: partial(planner.simulate, **samples.STUDY, replicates=count),
        }
        for name, work_of in kinds.items():
            works = [work_of(count) for count in (200_000, 2_000_000)]
            times = best_of(5, *(partial(timed, work) for work in works))
            usual, tenfold = (
                in_new_process(work)._replace(seconds=seconds)
                for work, seconds in zip(works, times, strict=True)
            )
            yield compared(f"{name}, 200,000 → 2,000,000", usual, tenfold)
