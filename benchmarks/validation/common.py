"""What the tables share."""

from collections.abc import Iterable, Sequence

SEED = 1  # Plans verify themselves with seed 0, so these checks share no draws with them.
AGES = [
    {"case_share": cases, "control_exposure": exposed, "population_share": people}
    for cases, exposed, people in [(0.05, 0.4, 0.35), (0.15, 0.25, 0.3), (0.3, 0.15, 0.2), (0.5, 0.08, 0.15)]
]


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in [header, *rows]]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])
