"""A regression's methods paragraph, and how it read each term."""

from typing import Any

import polars as pl

from planner.common.wording import as_given, counted, listed, percent
from planner.queries.result import Result
from planner.report.kinds.shared import FRACTIONS_ASSUME, coding_in_words, who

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


def model_in_words(summary: dict[str, Any]) -> str:
    terms = [each for each in summary["coding"].values() if each.get("in_model")]
    exposures, covariates = (
        [each["column"] for each in terms if each["role"] == role] for role in ("exposure", "covariate")
    )
    adjusted = [*(["each other"] if len(exposures) > 1 else []), *covariates]
    method = {
        "matched": "conditional logistic regression",
        "stratified": "logistic regression with an intercept for each stratum",
        "unmatched": "logistic regression",
    }[summary["design"]]
    return f"{listed(exposures, _EVERY)} by {method}" + (
        f", adjusted for {listed(adjusted, _EVERY)}" if adjusted else ""
    )


def paragraph(result: Result) -> str:
    summary, ratios, level = (
        result.summary,
        result.tables["odds_ratios"],
        percent(result.query["confidence"], 9),
    )
    measures, fitted = (
        set(result.tables["fractions"]["measure"]),
        ratios.filter(pl.col("estimate").is_not_null()),
    )
    products = fitted.filter(role="interaction")["term"].unique(maintain_order=True).to_list()
    has_covariates = not fitted.filter(role="covariate").is_empty()
    sentences = [
        (
            f"We estimated odds ratios for {model_in_words(summary)}, from the {who(summary)} with complete "
            "data."
        ),
        f"The model included {listed(products, _EVERY)}." if products else "",
        "We used the penalty of Firth (1993), after Heinze and Schemper (2002)."
        * (summary["penalty"] == "firth"),
        f"The {level} confidence intervals are profile-likelihood limits, and P values are from "
        "likelihood-ratio tests"
        f"{'; those of covariates are Wald’s' * has_covariates}.",
        "Tests for trend scored the ordered levels 0, 1, 2 and so on."
        * ("trend" in result.tables["tests"]["test"]),
        "The relative excess risk due to interaction has the limits of Zou (2008)."
        * bool(result.tables["interactions"].height),
        "Population attributable fractions are those of Bruzzi and others (1985), with intervals that "
        f"allow for the sampling of cases. They assume {FRACTIONS_ASSUME}." * bool(measures),
        "We divided the joint fraction among the exposures as Eide and Gefeller (1995) do."
        * ("average_paf" in measures),
    ]
    return " ".join(filter(None, sentences))
