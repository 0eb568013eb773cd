"""Column names and values as a person reads them, in a terminal or on a page."""

from typing import Any

from planner.common.wording import as_given, money, percent, percent_at_least, rounded

_HEADINGS = {
    "afe": "AFE",
    "paf": "PAF",
    "err": "ERR",
    "log_or": "log OR",
    "se": "SE",
    "sd": "SD",
    "mc": "Monte Carlo",
    "var": "variance of",
    "wald": "Wald",
    "dupont": "Dupont's",
    "walter": "Walter's",
    "ury": "Ury's",
    "e_value": "E-value",
    "p_value": "P value",
}
_WHOLE_HEADINGS = {
    "re_afe": "AFE efficiency against pairs",
    "re_paf": "PAF efficiency against pairs",
    "re_afe_step": "AFE efficiency against one control fewer",
    "re_paf_step": "PAF efficiency against one control fewer",
    "controls_afe": "Best controls for OR and AFE",
    "controls_paf": "Best controls for PAF",
    "unrounded_afe": "Unrounded, for OR and AFE",
    "unrounded_paf": "Unrounded, for PAF",
    "power_mc_se": "Monte Carlo SE",
    "detectable_odds_ratio": "Detectable OR",
    "se_log": "SE of log",
    "df": "df",
}
_TERMS = {
    "odds_ratio": "Odds ratio",
    "log_odds_ratio": "Log odds ratio",
    "case_exposure": "Share of cases exposed",
    "afe": "AFE",
    "paf": "PAF",
    "err": "Excess relative risk",
    "prevented_exposed": "Prevented, among exposed",
    "prevented_population": "Prevented, in population",
    "mantel_haenszel": "Mantel-Haenszel",
    "conditional_ml": "Conditional ML",
    "ejigou_mchugh": "Ejigou-McHugh",
    "crude": "Crude",
    "constant_err": "Constant ERR (Lee)",
    "heterogeneous": "Heterogeneous (Lee)",
    "exact": "Exact",
    "err_homogeneity": "Homogeneity of ERR",
}
_TERM_COLUMNS = {"measure", "method", "test"}
_INPUTS = {"cost_ratio", "correlation"}
_MONEY = {"cost", "verified_cost"}
_SHARES = {
    "power",
    "planned_power",
    "simulated_power",
    "asymptotic_power",
    "simulated_undefined",
    "undefined",
    "coverage",
    "wald_coverage",
}


def heading(column: str) -> str:
    words = f"_{column}_"
    for part, replacement in _HEADINGS.items():
        words = words.replace(f"_{part}_", f"_{replacement}_")
    text = words.strip("_").replace("_", " ")
    return _WHOLE_HEADINGS.get(column, text[:1].upper() + text[1:])


def cell(column: str, value: Any) -> str:
    if value is None:
        return "" if column == "note" else "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        return _TERMS.get(value, value) if column in _TERM_COLUMNS else value
    if isinstance(value, int):
        return f"{value:,}"
    if column == "worst_efficiency":
        return percent_at_least(value)
    if column.endswith("mc_se") and column != "bias_mc_se":
        return percent(value, 2)
    if column in _SHARES:
        return percent(value)
    if column in _MONEY:
        return money(value)
    return as_given(value) if column in _INPUTS else rounded(value, 4 if column == "odds_ratio" else 3)
