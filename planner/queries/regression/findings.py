"""Puts a regression's result together: its tables, its headline, how it read the data, and its warnings."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from planner.common.wording import counted, listed
from planner.core.arrays import confidence_z
from planner.queries.checkpoint import Checkpoint
from planner.queries.exclusions import report_exclusions
from planner.queries.regression import odds_ratios
from planner.queries.regression.fits import Fits, at_highest_peaks
from planner.queries.regression.fractions import MOST_AVERAGED, fractions, without_exposure
from planner.queries.regression.layout import Layout
from planner.queries.result import Findings

_MANY_LOST, _CASES_FOR_EACH, _SMALL_STRATA = 0.1, 10, 20
_TINY_INTERVAL = 0.002


def findings(layout: Layout, penalty: str, confidence: float, checkpoint: Checkpoint) -> Findings:
    fits, z, study = Fits(layout, penalty, checkpoint), confidence_z(confidence), layout.study
    tables = at_highest_peaks(
        lambda: {
            "odds_ratios": odds_ratios.odds_ratios(fits, z),
            "tests": odds_ratios.tests(fits),
            "fractions": fractions(fits, z),
            "interactions": odds_ratios.interactions(fits, z),
        }
    )
    groups = int(study.subjects.sets_alike.sum())
    found = Findings(tables=tables)
    found.summary = {
        "headline": "",
        "design": layout.design,
        "cases": int(study.subjects.cases.sum()),
        "controls": int(study.subjects.controls.sum()),
        "sets": groups if layout.design == "matched" else None,
        "strata": groups if layout.design == "stratified" else None,
        "penalty": "firth" if fits.main.fit.penalised else "none",
        "coding": study.coding | dict(_codings(layout)),
        "frequency": study.frequency,
    }
    report_exclusions(
        found,
        study.excluded,
        [*_cautions(fits, found), *_of_amounts(layout, found), *layout.warnings, *study.warnings],
    )
    return found


def _codings(layout: Layout) -> Iterator[tuple[str, dict[str, Any]]]:
    for at, each in enumerate(layout.variables):
        echo = {
            "column": each.name,
            "role": layout.role((at,)),
            "type": each.type,
            "in_model": bool(layout.places([(at,)])),
        }
        if each.type == "categorical":
            echo |= {
                "levels": each.levels,
                "reference": each.levels[each.reference],
                "ordered": each.is_ordered,
            }
        elif each.type == "continuous":
            echo |= {
                "per": each.term.per or 1,
                "lowest": float(each.values.min()),
                "highest": float(each.values.max()),
                "control_sd": float(
                    np.sqrt(np.cov(each.values, aweights=layout.study.subjects.controls, ddof=0))
                ),
            }
        yield (
            f"{each.name} (term)" if each.name == "case" else each.name,
            {"missing": each.term.missing or []} | each.echo | echo,
        )


def _of_amounts(layout: Layout, found: Findings) -> Iterator[tuple[str, str]]:
    for each in (each for each in layout.variables if each.is_exposure and each.type == "continuous"):
        lowest, highest = each.values.min(), each.values.max()
        span = f"Column “{each.name}” runs from {lowest:.15g} to {highest:.15g}"
        moved = without_exposure(each)
        if moved is not None and not lowest <= moved.min() <= moved.max() <= highest:
            yield (
                "target_outside_data",
                f"{span}, and its `target` lies outside that. Its fractions assume that the same odds ratio "
                "holds where there are no data. Check the target and its units.",
            )
        row = found.tables["odds_ratios"].filter(term=each.name, role="exposure").row(0, named=True)
        if row["lower"] > 1 - _TINY_INTERVAL and row["upper"] < 1 + _TINY_INTERVAL:
            yield (
                "small_unit",
                f"{span}, so its odds ratio per {each.term.per or 1:.15g} is close to 1 however much it "
                "matters. Give a larger `per`.",
            )


def _cautions(fits: Fits, found: Findings) -> Iterator[tuple[str, str]]:
    layout, (cases, controls, strata) = (
        fits.layout,
        (found.summary[name] for name in ("cases", "controls", "strata")),
    )
    if fits.is_penalty_forced:
        terms = [f"“{layout.name(term)}”" for term in fits.separated]
        yield (
            "firth_used",
            f"The estimate for {listed(terms)} would be infinite, as it tells some cases from controls "
            "without fail. So Firth's penalty was used for the whole model. Rely on the intervals more than "
            "on the estimates.",
        )
    if (lost := layout.study.cases_dropped) > _MANY_LOST * (cases + lost):
        yield (
            "many_cases_dropped",
            f"{lost:,} of {counted(cases + lost, 'case')} were dropped, for missing values or for want of a "
            "control. The odds ratios and fractions are of the rest, who may differ.",
        )
    if cases < _CASES_FOR_EACH * len(layout.columns):
        yield (
            "few_cases",
            f"There are {counted(cases, 'case')} for {counted(len(layout.columns), 'coefficient')}, under "
            f"{_CASES_FOR_EACH} for each, so "
            "estimates may be exaggerated. Use fewer terms or levels, or set `penalty` to `firth`.",
        )
    if strata and cases + controls < _SMALL_STRATA * strata:
        yield (
            "small_strata",
            (
                f"The strata average under {_SMALL_STRATA} subjects, which biases odds ratios away from 1. "
                "Choose the `design` matched, with the strata as `set`."
            ),
        )
    shares = found.tables["fractions"]
    if negative := shares.filter(pl.col("estimate") < -1e-12, measure="average_paf")["term"].to_list():
        yield (
            "negative_share",
            f"The share of {listed([f'“{name}”' for name in negative])} in the joint PAF is negative, since "
            "it seems to protect. To count the cases due to lacking it, reverse its coding.",
        )
    if shares.filter(measure="paf").height > MOST_AVERAGED:
        yield (
            "shares_skipped",
            f"Shares of the joint PAF are not worked out for more than {MOST_AVERAGED} exposures.",
        )
