"""A regression's methods paragraph, and how it read each term."""

from typing import Any

import polars as pl

from planner.common.wording import as_given, counted, listed, percent
from planner.queries.regression.headline import removal_of, terms_of
from planner.queries.result import Result
from planner.report.kinds.shared import FRACTIONS_ASSUME, coding_in_words, columns_named, who

_EVERY = 1_000


def term_in_words(term: dict[str, Any]) -> str:
    if term["type"] == "binary":
        return coding_in_words(term, "yes", "no")
    if term["type"] == "continuous":
        read = (
            f"amounts from {as_given(term['lowest'])} to {as_given(term['highest'])}, with the odds ratio "
            f"per {term['per']:.15g}"
        )
    else:
        read = (
            f"{counted(len(term['levels']), 'ordered level' if term['ordered'] else 'level')}, against "
            f"“{term['reference']}”"
        )
    missing = (
        f"; missing = {listed([f'“{value}”' for value in term['missing']], 10)}" if term["missing"] else ""
    )
    return f"In column “{term['column']}”: {read}{missing}."


def is_adjusted(summary: dict[str, Any]) -> bool:
    return sum(bool(each.get("in_model")) for each in summary["coding"].values()) > 1


def compared_within(result: Result) -> str:
    """Nothing, for an unmatched study."""
    if result.summary["design"] == "stratified":
        return f"strata of {columns_named(result.query['strata'])}"
    return "matched sets" if result.summary["design"] == "matched" else ""


def model_in_words(result: Result) -> str:
    terms = [each for each in result.summary["coding"].values() if each.get("in_model")]
    exposures, covariates = (
        [each["column"] for each in terms if each["role"] == role] for role in ("exposure", "covariate")
    )
    adjusted = [*(["each other"] if len(exposures) > 1 else []), *covariates]
    method = {
        "matched": "conditional logistic regression",
        "stratified": f"logistic regression within {compared_within(result)}",
        "unmatched": "logistic regression",
    }[result.summary["design"]]
    return f"{listed(exposures, _EVERY)} by {method}" + (
        f", adjusted for {listed(adjusted, _EVERY)}" if adjusted else ""
    )


def covariates_profiled(ratios: pl.DataFrame) -> tuple[list[str], bool]:
    """Those with profile limits, for being separated; and whether any has Wald's."""
    rows = ratios.filter(pl.col("lower").is_not_null(), role="covariate")
    is_profiled = rows["lower"] != rows["wald_lower"]
    return rows.filter(is_profiled)["term"].unique(maintain_order=True).to_list(), not is_profiled.all()


def _limits_in_words(result: Result) -> str:
    profiled, has_wald = covariates_profiled(result.tables["odds_ratios"])
    but = f", but where {listed(profiled)} separated cases from controls" if profiled else ""
    level = percent(result.query["confidence"], 9)
    wald = f"; those of covariates are Wald’s{but}" * has_wald
    return f"We give {level} profile-likelihood limits and likelihood-ratio P values{wald}."


def removals(result: Result) -> str:
    """What each fraction supposes, where that is more than that no one is exposed."""
    terms, has_one = terms_of(result.summary, result.query), set(result.tables["fractions"]["term"])
    parts = [
        f"“{name}”{removal_of(term)}" for name, term in terms.items() if name in has_one and removal_of(term)
    ]
    return f"They are for {listed(parts, _EVERY)}." if parts else ""


def paragraph(result: Result) -> str:
    summary, measures = result.summary, set(result.tables["fractions"]["measure"])
    fitted = result.tables["odds_ratios"].filter(pl.col("estimate").is_not_null())
    products = fitted.filter(role="interaction")["term"].unique(maintain_order=True).to_list()
    after = "Heinze and Puhr (2010)" if summary["design"] == "matched" else "Heinze and Schemper (2002)"
    sentences = [
        f"We estimated odds ratios for {model_in_words(result)}, from the {who(summary)} with complete data.",
        f"The model included {listed(products, _EVERY)}." if products else "",
        f"We used the penalty of Firth (1993), after {after}." * (summary["penalty"] == "firth"),
        _limits_in_words(result),
        "Trend tests used equally spaced scores." * ("trend" in result.tables["tests"]["test"]),
        "The relative excess risk due to interaction has the limits of Zou (2008), from Wald’s."
        * bool(result.tables["interactions"].height),
        f"Attributable fractions follow Bruzzi and others (1985), and assume {FRACTIONS_ASSUME}."
        * bool(measures),
        removals(result),
    ]
    return " ".join(filter(None, sentences))
