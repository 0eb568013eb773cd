"""A regression's one or two findings. They need only what is stored, so that old results have them too."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from planner.common.wording import counted, listed, p_value, percent, rounded
from planner.core.fractions import prevented_share
from planner.data.mapping.notations import as_object
from planner.queries.regression.digits import fine_enough

Row = dict[str, Any]
_MOST_FINDINGS = 2


def removal_in_words(target: Mapping[str, float] | None, reference: str) -> str:
    """What it means to remove an exposure that is an amount, or has levels."""
    if not target:
        return f"everyone were at “{reference}”"
    ((name, value),) = target.items()
    where = {"value": "everyone were at", "at_most": "no one were above", "at_least": "no one were below"}
    return f"{where[name]} {value:.15g}"


def terms_of(summary: dict[str, Any], query: dict[str, Any]) -> dict[str, Row]:
    """How each term was read, by its column. Exposures come first, each with any target."""
    terms = [dict(each) for each in summary["coding"].values() if "role" in each]
    for term, asked in zip(terms, map(as_object, query["exposures"]), strict=False):
        term["target"] = asked.get("target")
    return {term["column"]: term for term in terms}


def removal_of(term: Row) -> str:
    """Nothing need be said of a yes/no exposure."""
    return (
        ""
        if term["type"] == "binary"
        else f" if {removal_in_words(term['target'], term.get('reference', ''))}"
    )


def _limits(row: Row, show: Any, level: str = "") -> str:
    return f"{show(row['estimate'])} ({level}{show(row['lower'])} to {show(row['upper'])})"


class _Findings:
    def __init__(
        self, tables: Mapping[str, pl.DataFrame], summary: dict[str, Any], query: dict[str, Any]
    ) -> None:
        self._ratios, self._fractions = tables["odds_ratios"], tables["fractions"].drop_nulls("estimate")
        self._tests, self._terms, self._design = tables["tests"], terms_of(summary, query), summary["design"]
        self._level = f"{percent(query['confidence'], 9)} interval "
        self._exposures = [name for name, term in self._terms.items() if term["role"] == "exposure"]

    def _rows(self, name: str) -> list[Row]:
        return self._ratios.filter(pl.col("lower").is_not_null(), term=name, role="exposure").to_dicts()

    def _where(self, name: str) -> str:
        """An exposure with an interaction has its odds ratio at one value of the other term."""
        fitted = set(self._ratios.filter(pl.col("estimate").is_not_null(), role="interaction")["term"])
        places = [
            f"“{other}” is "
            + (
                "at the controls' mean"
                if term["type"] == "continuous"
                else f"“{term.get('reference', 'no')}”"
            )
            for other, term in self._terms.items()
            if {f"{name} × {other}", f"{other} × {name}"} & fitted
        ]
        return f" where {listed(places)}" if places else ""

    def _phrase(self, row: Row, level: str) -> str:
        term, what = self._terms[row["term"]], f"for “{row['term']}”"
        if term["type"] == "continuous":
            what = f"per {term['per']:.15g} of “{row['term']}”"
        elif term["type"] == "categorical":
            what += f" at {row['level']} against {term['reference']}"
        show = fine_enough(row["lower"], row["upper"], rounded)
        return f"{_limits(row, show, level)} {what}{self._where(row['term'])}"

    def odds_ratios(self) -> str:
        """Of ordered levels, the farthest from the reference. Among others, picking one would mislead."""
        shown, chosen, overall = self._exposures[:_MOST_FINDINGS], list[Row](), []
        room = _MOST_FINDINGS // len(shown)
        for name in shown:
            rows, term = self._rows(name), self._terms[name]
            if len(rows) <= room:
                chosen += rows
            elif term["ordered"]:
                chosen.append(rows[0 if term["reference"] == term["levels"][-1] else -1])
            else:
                test = self._tests.filter(test="likelihood_ratio", term=name)["p_value"]
                levels = counted(len(term["levels"]), "level")
                overall.append(
                    f"The test of a difference among the {levels} of “{name}” gives {p_value(test[0])}."
                )
        phrases = [self._phrase(row, "" if place else self._level) for place, row in enumerate(chosen)]
        is_adjusted = sum(term["in_model"] for term in self._terms.values()) > 1
        method = "conditional logistic regression" if self._design == "matched" else "logistic regression"
        ratios = f"By {method}, the {'adjusted ' * is_adjusted}odds ratio is {', and '.join(phrases)}."
        return " ".join([*[ratios] * bool(phrases), *overall])

    def _fraction(self, measure: str, name: str | None) -> Row | None:
        rows = self._fractions.filter(pl.col("term").eq_missing(name), measure=measure).drop_nulls("lower")
        return next(iter(rows.to_dicts()), None)

    def fractions(self) -> str:
        own = {name: row for name in self._exposures if (row := self._fraction("paf", name))}
        joint = self._fraction("joint_paf", None)
        if joint and all(row["estimate"] >= 0 for row in [joint, *own.values()]):
            names = [name for name in self._exposures if name in self._fractions["term"]]
            parts = [
                f"“{name}”"
                + f" ({removal_of(self._terms[name]).strip()})" * (self._terms[name]["type"] != "binary")
                for name in names
            ]
            return (
                f"The population attributable fraction of {listed(parts, 3)} together is "
                f"{_limits(joint, percent)}."
            )
        shown = [name for name in self._exposures[:_MOST_FINDINGS] if name in own]
        return " ".join(self._one_fraction(name, own[name]) for name in shown)

    def _one_fraction(self, name: str, paf: Row) -> str:
        term = self._terms[name]
        if paf["estimate"] >= 0:
            return (
                f"The population attributable fraction of “{name}” is "
                f"{_limits(paf, percent)}{removal_of(term)}."
            )
        ends = {"estimate": "estimate", "lower": "upper", "upper": "lower"}
        everyone = _limits({end: prevented_share(paf[other]) for end, other in ends.items()}, percent)
        if term["type"] != "binary":
            than = removal_of(term).strip()
            return (
                f"The prevented fraction of “{name}” is {everyone} in the population, against the cases "
                f"that there would be {than}."
            )
        exposed = self._fraction("prevented_exposed", name)
        among = f"{_limits(exposed, percent)} among the exposed and " if exposed else ""
        return f"The prevented fraction of “{name}” is {among}{everyone} in the population."


def headline(tables: Mapping[str, pl.DataFrame], summary: dict[str, Any], query: dict[str, Any]) -> str:
    found = _Findings(tables, summary, query)
    return f"{found.odds_ratios()} {found.fractions()}".strip()
