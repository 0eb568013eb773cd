"""What a regression says: the table that a paper prints, the fractions, and a methods paragraph."""

from collections.abc import Iterable
from itertools import starmap
from typing import Any

import polars as pl

from planner.common.wording import listed, percent, rounded
from planner.queries.regression.digits import fine_enough
from planner.queries.regression.headline import headline
from planner.queries.regression.odds_ratios import REFERENCE_NOTE, unit_note
from planner.report.document import RESTS_ON, Column, Document, Figure, NextStep, Passage, Table, named
from planner.report.kinds import shared
from planner.report.kinds.regression import figures, methods

_MEASURES = {
    "paf": "PAF",
    "level_paf": "PAF of the level",
    "joint_paf": "PAF of all together",
    "average_paf": "Share of the joint PAF",
    "afe": "AFE",
    "prevented_exposed": "Prevented, among exposed",
    "joint_odds_ratio": "Odds ratio for both",
    "reri": "Relative excess risk (RERI)",
}
_COLUMNS = {
    **shared.TESTS,
    "measure": named("Measure", _MEASURES),
    "test": named("Test", {"likelihood_ratio": "Likelihood ratio", "trend": "Trend"}),
    "term": Column("Variable"),
}
_SHARES = "The shares add up to the PAF of all together, as Eide and Gefeller (1995) divide it."
_EVERY_ROW = 1_000


class RegressionDocument(Document):
    columns = _COLUMNS
    method = "regression"

    def answer(self) -> list[Passage]:
        return [Passage("", [headline(self.result.tables, self.summary, self.query)])]

    def basis(self) -> list[str]:
        """The table's yes and no say nothing of a column that has other values."""
        coding = self.summary["coding"]
        outcome = {
            name: each for name, each in coding.items() if name == "case" and not shared.is_plain(each)
        }
        exposures = [
            each for each in coding.values() if each.get("role") == "exposure" and each["type"] == "binary"
        ]
        terms = [methods.term_in_words(each) for each in exposures if not shared.is_plain(each)]
        return [shared.used(self.summary), *shared.codings_in_words(outcome), *terms]

    def facts(self) -> list[str]:
        coding = self.summary["coding"]
        outcome = shared.codings_in_words({"case": coding["case"]} if "case" in coding else None)
        return outcome + [methods.term_in_words(each) for name, each in coding.items() if name != "case"]

    def assumptions(self) -> str:
        return f"For {methods.model_in_words(self.result)}, in {shared.who(self.summary)}."

    def glossary(self) -> str:
        return shared.FRACTIONS_EXPLAINED

    def offered_figures(self) -> Iterable[Figure]:
        return figures.offer(self.result)

    def tables(self, most_rows: int) -> Iterable[Table]:
        level = percent(self.query["confidence"], 9)
        ratios = self.result.tables["odds_ratios"]
        yield self._odds_ratios("Odds ratios", ratios.filter(pl.col("role") != "covariate"), level)
        if (covariates := ratios.filter(role="covariate")).height:
            yield self._odds_ratios("Covariates", covariates, level)
        for name, title, show in (
            ("fractions", "Attributable fractions", percent),
            ("interactions", "Interactions", rounded),
        ):
            rows = self.result.tables[name]
            remarks = self._remarks(rows)
            if rows.height:
                kept = [
                    each
                    for each in ("term", "level", "measure", "note")
                    if each in rows and rows[each].count()
                ]
                interval = shared.intervals(rows, show).fill_null("–")
                rows = rows.select(*kept, interval=interval).with_columns(pl.exclude("note").fill_null(""))
                yield self.table(
                    title,
                    rows.select(pl.exclude("note"), pl.col("^note$")),
                    {"interval": Column(f"Estimate ({level} CI)", is_figure=True)},
                    remarks=remarks,
                )
        yield from self.excerpt("tests", "Tests", _EVERY_ROW, ("term", "test", "statistic", "df", "p_value"))
        yield from self.excerpt("excluded", "What was dropped, and why", most_rows, fold=RESTS_ON)

    def _remarks(self, rows: pl.DataFrame) -> list[str]:
        if "reri" not in rows["measure"]:
            return [_SHARES] * ("average_paf" in rows["measure"]) + [
                "A negative PAF means that the exposure seems to protect: removing it would add cases."
            ] * bool((rows["estimate"] < 0).any())
        paired = [name for pair in self.query["interactions"] for name in pair]
        return [
            "Where a variable has a further interaction, these hold at the other term's reference level, or "
            "at its mean among controls."
        ] * (len(set(paired)) < len(paired))

    def _odds_ratios(self, title: str, rows: pl.DataFrame, level: str) -> Table:
        units = {each["column"]: each["per"] for each in self.summary["coding"].values() if "per" in each}
        per = {column: f"per {unit:.15g}" for column, unit in units.items()}
        said_in_the_row = [REFERENCE_NOTE, *starmap(unit_note, units.items())]
        is_reference = (rows["estimate"] == 1) & rows["lower"].is_null()

        def ratios(*names: str) -> pl.Series:
            texts = pl.concat(
                shared.intervals(row, fine_enough(row.item(0, 1), row.item(0, 2), rounded), names)
                for row in rows.select(names).iter_slices(1)
            )
            return texts.set(is_reference & rows[names[0]].is_not_null(), "1 (reference)")

        def people(group: str) -> list[str]:
            total = self.summary[group]
            return [
                shared.n_and_share(n, total) if name else f"{n:,}"
                for n, name in rows.select(group, "level").rows()
            ]

        shown: dict[str, Any] = {
            "term": rows["term"].set(~rows["term"].is_first_distinct(), ""),
            "level": [name or per.get(term, "") for term, name in rows.select("term", "level").rows()],
            "cases": people("cases"),
            "controls": people("controls"),
            "crude": ratios("crude", "crude_lower", "crude_upper"),
            "adjusted": ratios("estimate", "lower", "upper"),
            "p_value": rows["p_value"],
            "note": rows["note"].replace(said_in_the_row, None),
        }
        within, is_adjusted = methods.compared_within(self.result), methods.is_adjusted(self.summary)
        alone = {"matched": "Matched-only OR", "stratified": "Stratified-only OR"}.get(
            self.summary["design"], "Unadjusted OR"
        )
        headings = {
            "crude": f"{alone} ({level} CI)",
            "adjusted": f"{'Adjusted ' * is_adjusted}OR ({level} CI)",
        }
        remarks = [f"OR, odds ratio; CI, confidence interval. {self._adjustment()} {self._limits(rows)}"]
        if shown["crude"].count() and (is_adjusted or not shown["crude"].equals(shown["adjusted"])):
            kept = f", still within {within}" if within else ""
            remarks.append(f"{alone}: each variable alone{kept}, in the same complete rows.")
        else:
            del shown["crude"]
        frame = pl.DataFrame(shown)
        return self.table(
            title,
            frame if frame["note"].count() else frame.drop("note"),
            shared.PEOPLE | {name: Column(heading, is_figure=True) for name, heading in headings.items()},
            remarks=remarks,
            key="adjusted",
        )

    def _adjustment(self) -> str:
        terms = [each["column"] for each in self.summary["coding"].values() if each.get("in_model")]
        within = methods.compared_within(self.result)
        parts = [f"within {within}"] * bool(within) + [f"in one model of {listed(terms, 12)}"] * (
            len(terms) > 1
        )
        return f"Estimated {', '.join(parts)}." if parts else ""

    def _limits(self, rows: pl.DataFrame) -> str:
        profiled, has_wald = methods.covariates_profiled(rows)
        if not has_wald:
            return "Profile-likelihood limits."
        return f"Limits and P values are Wald’s{', but where a note says otherwise' * bool(profiled)}."

    def paragraphs(self) -> list[Passage]:
        return [Passage("For your methods section", [methods.paragraph(self.result)])]

    def next_steps(self) -> list[NextStep]:
        return [shared.PLAN_FROM_THIS._replace(label="Plan a study")]
