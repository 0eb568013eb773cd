"""What a plan takes for granted, and whose methods it uses, in words."""

from collections.abc import Callable
from functools import partial

import numpy as np

from planner.common.wording import as_given, counted, listed, money, percent, rounded
from planner.core.arrays import Floats
from planner.queries.fields.shares import rescaled
from planner.queries.plan.option import Option
from planner.queries.plan.tables import scenario_columns

PER = {"binary": "", "continuous": " per standard deviation", "ordinal": " per level"}


def _odds_ratio(value: float) -> str:
    return rounded(value, 4)


def _span(values: Floats, show: Callable[[float], str]) -> str:
    return " to ".join(dict.fromkeys([show(values.min()), show(values.max())]))


def _scenario(option: Option, columns: dict[str, Floats]) -> list[str]:
    query, phrases = option.query, []
    if query.has_odds_ratio:
        phrases.append(
            f"an odds ratio of {_span(columns['odds_ratio'], _odds_ratio)}{PER[query.exposure_type]}"
            + " within strata" * (query.stratum_count > 1)
        )
    shares = [
        f"{_span(columns[name], partial(percent, digits=4 if getattr(query, name) else None))} of {group}"
        for name, group in (("control_exposure", "controls"), ("case_exposure", "cases"))
        if not np.isnan(columns[name][0])
    ]
    if shares:
        crude = " over all strata (crude shares, which need not give that odds ratio)"
        phrases.append(f"exposure in {listed(shares)}" + crude * (query.stratum_count > 1))
    if option.design.sampling.in_sets and not np.isnan(columns["correlation"][0]):
        phrases.append(
            f"a correlation of exposure of {_span(columns['correlation'], partial(rounded, digits=3))} "
            "between a case and its "
            "controls"
        )
    return phrases


def one_scenario(option: Option, index: int, with_ratio: bool = True) -> str:
    phrases = _scenario(option, {name: values[[index]] for name, values in scenario_columns(option).items()})
    return ", ".join(phrases[option.query.has_odds_ratio and not with_ratio :])


def assumed(option: Option) -> list[str]:
    """Each can follow "We assume"."""
    query, phrases = option.query, _scenario(option, scenario_columns(option))
    if query.strata:
        exposures = np.array([stratum.control_exposure for stratum in query.strata])
        phrases.append(
            f"{counted(len(exposures), 'stratum')} with {_span(exposures, partial(percent, digits=4))} of "
            "controls exposed"
        )
    if query.levels:
        shares = listed([percent(share, 3) for share in rescaled(query.levels)], 20)
        phrases.append(
            f"{len(query.levels)} equally spaced levels of exposure, which hold {shares} of controls"
        )
    if query.exposure_type == "continuous":
        phrases.append("a normally distributed exposure")
    if query.control_loss:
        phrases.append(f"the loss of {percent(query.control_loss, 4)} of controls")
    return phrases


def covariates(option: Option) -> str:
    query, parts = option.query, []
    if query.covariate_r2:
        parts.append(f"explain {percent(query.covariate_r2, 4)} of the exposure's variance")
    if query.covariate_odds_ratio != 1:
        parts.append(f"have an odds ratio of {as_given(query.covariate_odds_ratio)} per standard deviation")
    source = " (after Hsieh and others 1998)" if query.covariate_r2 else ""
    return (
        f"We make an approximate allowance for adjusting for covariates that {listed(parts)}{source}."
        if parts
        else ""
    )


def test(option: Option) -> str:
    query = option.query
    name = {
        "binary": "Mantel-Haenszel test"
        if query.strata or option.design.sampling.in_sets
        else "χ² test (Mantel-Haenszel)",
        "continuous": "score test",
        "ordinal": "test for trend",
    }[query.exposure_type]
    return f"a {'two' if query.sides == 2 else 'one'}-sided {name} at the {percent(query.alpha, 9)} level"


def source(option: Option, of_precision: bool) -> str:
    """Short citations, which the report's references spell out."""
    query, in_sets = option.query, option.design.sampling.in_sets
    if of_precision:
        return "the large-sample variances of " + (
            "Nuamah (1987)" if in_sets else "Robins, Breslow and Greenland (1986) and Nuamah (1987)"
        )
    if query.exposure_type == "continuous":
        return "the noncentral t distribution" + ", which makes the formula of Lachin (2008) exact" * in_sets
    if query.exposure_type == "ordinal":
        return "the large-sample power of the test of Mantel (1963)"
    if not in_sets:
        return "the formula of " + (
            "Woolson, Bean and Rojas (1986)" if query.stratum_count > 1 else "Fleiss (1981)"
        )
    varies = query.stratum_count > 1 or (option.controls > 1 and query.grid.correlations.any())
    return "the formula of Dupont (1988)" + (
        ", extended to allow for exposure varying between sets" if varies else ""
    )


def costs(option: Option) -> str:
    query = option.query
    parts = [f"{money(query.case_cost)} per case", f"{money(query.control_cost)} per control"]
    if query.matching_cost:
        parts.append(f"{money(query.matching_cost)} more for each control that is matched")
    return listed([*parts, *([f"{money(query.overhead)} overhead"] if query.overhead else [])])


def every_assumption(option: Option) -> list[str]:
    """As sentences, for the reader of a result."""
    query = option.query
    implied = " The two shares imply that odds ratio." if query.implies_odds_ratio else ""
    others = "The disease is rare, and the cases are a random sample of all cases."
    sentences = [
        f"Assumes {'; '.join(assumed(option))}.{implied}",
        covariates(option).replace("We make", "Makes"),
    ]
    sentences.append(f"Power is that of {test(option)}. {others}")
    if query.is_costed:
        sentences.append(f"Costs are {costs(option)}.")
    if query.max_cases:
        sentences.append(f"At most {counted(query.max_cases, 'case')} can be found.")
    return list(filter(None, sentences))
