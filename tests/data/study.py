"""One small study whose counts are known, and the means to read it."""

from pathlib import Path

from planner.common.limits import Limits
from planner.data.counting import count_subjects
from planner.data.mapping.fields import Mapping
from planner.data.options import ReadOptions
from planner.data.reading import read_bytes

SAMPLES = Path(__file__).with_name("samples")

# Controls in the set, whether its case is exposed, exposed controls, and the number of such sets.
SETS = [(1, True, 1, 2), (1, True, 0, 5), (1, False, 1, 3), (2, True, 1, 4), (2, False, 0, 1)]
# Exposed cases, unexposed cases, exposed controls, unexposed controls.
STRATA = [("5-9", 4, 2, 6, 22), ("10-14", 9, 12, 3, 39), ("15+", 1, 7, 0, 11)]

EACH_SET = [
    [int(case), *[1] * exposed, *[0] * (controls - exposed)]
    for controls, case, exposed, sets in SETS
    for _ in range(sets)
]
HEADER = ["set", "case", "smoker"]
SUBJECTS = [
    [number, int(place == 0), exposed]
    for number, members in enumerate(EACH_SET, 1)
    for place, exposed in enumerate(members)
]
TABLE = [HEADER, *SUBJECTS]
MATCHED = {"design": "matched", "set": "set", "case": "case", "exposure": "smoker"}
TOTALS = {
    "design": "stratified",
    "strata": ["age"],
    "exposure": "smoker",
    "case_count": "cases",
    "control_count": "controls",
}
TOTALS_TABLE = [
    ["age", "smoker", "cases", "controls"],
    *[row for age, a, b, c, d in STRATA for row in ([age, 1, a, c], [age, 0, b, d])],
]
PER_SET = {"design": "matched", "exposure": "case", "control_exposures": ["control1", "control2"]}

# Each layout's table, its query, and the counts that it must come to.
LAYOUTS = {
    "subjects": (TABLE, MATCHED, SETS),
    "sets": ([["case", "control1", "control2"], *[[*row, None][:3] for row in EACH_SET]], PER_SET, SETS),
    "set frequencies": (
        [
            ["case", "control1", "control2", "n"],
            *[[int(case), int(m > 0), int(m > 1) if r == 2 else None, n] for r, case, m, n in SETS],
        ],
        PER_SET | {"count": "n"},
        SETS,
    ),
    "subject frequencies": (
        [
            ["age", "case", "smoker", "n"],
            *[
                [age, case, smoker, n]
                for age, *cells in STRATA
                for (case, smoker), n in zip([(1, 1), (1, 0), (0, 1), (0, 0)], cells, strict=True)
            ],
        ],
        {"design": "stratified", "strata": ["age"], "case": "case", "exposure": "smoker", "count": "n"},
        STRATA,
    ),
    "totals": (TOTALS_TABLE, TOTALS, STRATA),
}


def text(rows=TABLE, delimiter=",", blank=""):
    return "".join(
        delimiter.join(blank if cell is None else str(cell) for cell in row) + "\n" for row in rows
    )


def read(content, name="study.csv", limits=None, **options):
    content = content.encode() if isinstance(content, str) else content
    return read_bytes(content, name, ReadOptions(**options), limits or Limits())


def tally(sheet, query=MATCHED, **changes):
    fields = query | changes
    return count_subjects(sheet, fields.pop("design"), Mapping.parse(fields))


def counts(sheet, query=MATCHED, **changes):
    return tally(sheet, query, **changes).counts.rows()


def codes(sheet_or_tally):
    return [code for code, _ in sheet_or_tally.warnings]
