"""Published counts to try an analysis on."""

from typing import Any, NamedTuple

from planner.queries.analysis.counts import MatchedCount, StratumCount


class Example(NamedTuple):
    title: str
    source: str
    design: str
    rows: list[tuple[Any, ...]]

    @property
    def query(self) -> dict[str, Any]:
        names = (MatchedCount if self.design == "matched" else StratumCount).model_fields
        return {"design": self.design, "counts": [dict(zip(names, row, strict=True)) for row in self.rows]}


def _sets(exposed_case: list[int], unexposed_case: list[int]) -> list[tuple[Any, ...]]:
    """Each list counts the sets with 0, 1, 2… exposed controls."""
    by_case = {True: exposed_case, False: unexposed_case}
    return [
        (len(row) - 1, case, exposed, sets)
        for case, row in by_case.items()
        for exposed, sets in enumerate(row)
    ]


EXAMPLES = {
    "oestrogen": Example(
        "Oestrogen and endometrial cancer",
        "183 pairs. Antunes et al. (1979), as given by Nuamah (1987).",
        "matched",
        _sets([43, 12], [121, 7]),
    ),
    "smoking": Example(
        "Smoking and bladder cancer",
        "136 cases with 2 controls each. Miller et al. (1978), as given by Nuamah (1987).",
        "matched",
        _sets([17, 42, 31], [12, 23, 11]),
    ),
    "tonsillectomy": Example(
        "Tonsillectomy and Hodgkin's disease",
        "104 cases with 1 or 2 controls. Walter (1980), as given by Nuamah (1987).",
        "matched",
        _sets([5, 3], [13, 6]) + _sets([17, 8, 4], [18, 21, 9]),
    ),
    "contraceptives": Example(
        "Oral contraceptives and myocardial infarction",
        "Five age groups. Shapiro et al. (1979), the example of Lee (2015).",
        "stratified",
        [
            ("25-29", 4, 2, 62, 224),
            ("30-34", 9, 12, 33, 390),
            ("35-39", 4, 33, 26, 330),
            ("40-44", 6, 65, 9, 362),
            ("45-49", 6, 93, 5, 301),
        ],
    ),
}
