"""What value labels say of their codes. Where the two disagree, the labels win or the user is asked."""

import re

import polars as pl

from planner.common.errors import InvalidInput
from planner.data.mapping.levels import rarest_located
from planner.data.sheet import Sheet
from planner.data.values import cleaned, numbers
from planner.data.words import PLAIN_CODINGS, quoted

Doubts = list[tuple[str, str]]

_NO = re.compile(
    r"(no|non|not|never|none|neg|negative|absent|without|nein|nee|nej|não|нет|否|无)\b|un(?!kn)|non|[ck]ontrol"
)
_YES = re.compile(r"(yes|ever|pos|positive|present|ja|oui|s[ií]|sim|да|是|有)\b|cas(e|o|os|es)?\b|expos")
UNKNOWN_LABEL = (
    r"(?i)\b(do\w* ?n.?t know|dk|unknown|missing|refus\w+|declined|n/?a|no (answer|data|response)|not "
    r"(known|sure|asked|answered|stated|applicable|available|recorded))\b"
)


def meaning(label: str | None) -> bool | None:
    """Yes, no, or None if the label does not tell."""
    text = (label or "").strip().lower()
    if re.search(UNKNOWN_LABEL, text):
        return None
    plain = next((text in yes for yes, no in PLAIN_CODINGS if text in yes + no), None)
    return plain if plain is not None else False if _NO.match(text) else True if _YES.match(text) else None


def check_plain_reading(sheet: Sheet, levels: pl.DataFrame, pointer: str, remedy: str) -> Doubts:
    """For codes that were read plainly, into `flag`."""
    labelled = levels.filter(pl.col("label").is_not_null(), pl.col("flag").is_not_null())
    said = pl.Series([meaning(label) for label in labelled["label"]], dtype=pl.Boolean)
    flag, is_unknown = labelled["flag"], labelled["label"].str.contains(UNKNOWN_LABEL)
    if (contrary := (said != flag).fill_null(False) | is_unknown).any():
        located = rarest_located(sheet, labelled.filter(contrary))
        raise InvalidInput(f"{located}: the code and its label say different things. {remedy}", pointer)
    if said.is_not_null().any() or labelled.is_empty():
        return []
    readings = labelled.unique("key", keep="first").sort("key").select("text", "label", "flag").rows()
    read = " and ".join(
        f"{text} (labelled {quoted(label)}) as {'yes' if flag else 'no'}" for text, label, flag in readings
    )
    return [
        (
            "labels_unconfirmed",
            (
                f"In column {quoted(levels['column'][0])}, the codes decided: {read}. Check that the labels "
                f"agree. If not: {remedy}"
            ),
        )
    ]


def as_measured(
    sheet: Sheet, levels: pl.DataFrame, pointer: str, missing_field: str
) -> tuple[pl.DataFrame, Doubts]:
    """For a column that is read as amounts, with `number` from the labels where they are the real values."""
    present, label = ~pl.col("missing"), pl.col("label")
    labelled, column = levels.filter(present, label.is_not_null()), quoted(levels["column"][0])
    if labelled.is_empty():
        return levels, []
    remedy = f"If it means that the value is not known, list it in `{missing_field}`."
    if not (unknown := labelled.filter(label.str.contains(UNKNOWN_LABEL))).is_empty():
        raise InvalidInput(
            f"{rarest_located(sheet, unknown)}, which is no amount. List it in `{missing_field}`.", pointer
        )
    stated = numbers(cleaned(levels["label"]), None)
    differing = levels.filter(present, (stated != levels["number"]).fill_null(False))
    if not differing.is_empty():
        if stated.filter(~levels["missing"]).has_nulls():
            raise InvalidInput(
                f"{rarest_located(sheet, differing)}, so its codes are not amounts, and not all its labels "
                "are "
                "numbers. Say what each value means, in place of a cut-off.",
                pointer,
            )
        message = (
            f"{rarest_located(sheet, differing)}. Its labels are numbers, so they were used in place of its "
            "codes."
        )
        return levels.with_columns(number=stated), [("labels_followed", message)]
    # A label that holds its own code, as "20 or more" does, or that names zero, only explains it.
    odd = labelled.filter(
        pl.col("number") != 0, ~label.str.contains(r"\b" + pl.col("key").str.escape_regex() + r"\b")
    )
    if odd.is_empty():
        return levels, []
    if labelled.height < levels.filter(present).height:
        return levels, [
            ("possible_unknown_code", f"{rarest_located(sheet, odd)}, which was read as an amount. {remedy}")
        ]
    if odd["label"].str.contains(r"\d").any():
        example = rarest_located(sheet, odd.filter(label.str.contains(r"\d")))
        return levels, [
            (
                "codes_as_amounts",
                f"{example}. The codes of {column} were read as amounts, and not the numbers in its labels.",
            )
        ]
    return levels, []
