"""Reads columns as yes, no or missing, and keeps an account of which value became which."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from planner.common.errors import InvalidInput
from planner.data.mapping.fields import Coding, Scalar
from planner.data.mapping.levels import keys_of, levels_of, rarest_located
from planner.data.sheet import Sheet
from planner.data.words import PLAIN_CODINGS, UNKNOWN_WORDS, listing, quoted

MOST_ECHOED = 20


@dataclass(frozen=True)
class Decoded:
    """`flags` has a Boolean series for each column, null where the value is missing."""

    flags: list[pl.Series]
    echo: dict[str, Any]
    warnings: list[tuple[str, str]]


def decode(sheet: Sheet, columns: Sequence[str], coding: Coding, pointer: str) -> Decoded:
    """All the columns share one coding, so that a lone other value is the same no in each."""
    levels = levels_of(sheet, columns)
    levels = levels.with_columns(missing=pl.col("missing") | _listed(levels, coding.missing))
    if coding.at_least is not None:
        levels = _by_threshold(sheet, levels, coding.at_least, pointer)
    elif coding.yes is not None:
        levels = _by_lists(sheet, levels, coding, pointer)
    else:
        levels = _plainly(sheet, levels, pointer)
    echo = _echo(levels, columns, coding)
    return Decoded([_flags(sheet, levels, column) for column in columns], echo, _doubts(levels, coding, echo))


def _flags(sheet: Sheet, levels: pl.DataFrame, column: str) -> pl.Series:
    own = levels.filter(pl.col("column") == column)
    yes, no = (_is_among(own.filter(pl.col("flag") == flag)["raw"]) for flag in (True, False))
    flag = yes | pl.when(no).then(False)
    return sheet.cells[column].to_frame("cell").select(flag).to_series()


def _is_among(spellings: pl.Series) -> pl.Expr:
    cell = pl.col("cell")
    # Comparing with one value is several times faster than looking it up.
    if spellings.len() == 1:
        return cell.eq_missing(pl.lit(spellings[0], pl.String))
    return cell.is_in(spellings.implode(), nulls_equal=True)


def _labels_cross_codes(levels: pl.DataFrame) -> bool:
    """As when R saves a factor of 0 and 1 with the codes 1 and 2."""
    label = pl.col("label_key")
    return not levels.filter(label != pl.col("key"), label.is_in(levels["key"].implode())).is_empty()


def _listed(levels: pl.DataFrame, values: list[Scalar] | None) -> pl.Series:
    codes = labels = values or []
    key = levels["key"]
    if _labels_cross_codes(levels):
        codes = [value for value in labels if not isinstance(value, str)]
        labels = [value for value in labels if isinstance(value, str)]
    by_label = levels["label_key"].is_in(keys_of(labels).implode()).fill_null(False)
    return key.is_in(keys_of(codes).implode()) | by_label


def _by_threshold(sheet: Sheet, levels: pl.DataFrame, at_least: float, pointer: str) -> pl.DataFrame:
    unreadable = levels.filter(~pl.col("missing"), pl.col("number").is_null())
    if not unreadable.is_empty():
        raise InvalidInput(
            f"{rarest_located(sheet, unreadable)}, which is not plainly a number, "
            "so at_least cannot place it. "
            "Correct it (without thousands separators), list it in `missing`, or use `yes` and `no`.",
            pointer,
        )
    return levels.with_columns(flag=pl.when(~pl.col("missing")).then(pl.col("number") >= at_least))


def _by_lists(sheet: Sheet, levels: pl.DataFrame, coding: Coding, pointer: str) -> pl.DataFrame:
    yes, no, missing = (_listed(levels, values) for values in (coding.yes, coding.no, coding.missing))
    if (twice := (yes & no) | (missing & (yes | no))).any():
        raise InvalidInput(
            f"{rarest_located(sheet, levels.filter(twice))}, which matches more than one of yes, no and "
            "missing. List it once.",
            pointer,
        )
    other = ~(yes | no | levels["missing"])
    others = levels.filter(other)
    if coding.no is None and not yes.any() and not others.is_empty():
        raise InvalidInput(
            f"No row of column {quoted(levels['column'][0])} has {listing(coding.yes or [])}; it has "
            f"{_values_in(others)}. Correct `yes`, or list `no` too if no one is meant to be a yes.",
            pointer,
        )
    if coding.no is None and others["key"].n_unique() == 1:
        no = other
    elif not others.is_empty():
        raise InvalidInput(
            f"{rarest_located(sheet, others)}, which the coding does not list. "
            f"Correct the file, or put each of {_values_in(others)} in `yes`, `no` or `missing`.",
            pointer,
        )
    # A value that is listed counts even if it is NA or the file declares it missing.
    return levels.with_columns(flag=pl.when(yes).then(True).when(no).then(False))


def _plainly(sheet: Sheet, levels: pl.DataFrame, pointer: str) -> pl.DataFrame:
    present = ~levels["missing"]
    by_code, by_label = (_plain_flags(levels, key) for key in ("key", "label_key"))
    if not by_code.filter(present).has_nulls():
        if (contrary := (by_code != by_label).fill_null(False)).any():
            raise InvalidInput(
                f"{rarest_located(sheet, levels.filter(contrary))}: code and label say opposite things. "
                f"{_how_to_code(levels)}",
                pointer,
            )
        return levels.with_columns(flag=by_code)
    if not by_label.filter(present).has_nulls():
        return levels.with_columns(flag=by_label)
    raise InvalidInput(
        f"{rarest_located(sheet, levels.filter(present & by_code.is_null()))}, and its values "
        f"({_values_in(levels.filter(present))}) are not a plain coding such as 1/0 or yes/no. "
        f"{_how_to_code(levels)}",
        pointer,
    )


def _plain_flags(levels: pl.DataFrame, key: str) -> pl.Series:
    """By the plain coding that covers most rows; null for the values outside it."""
    keys = levels[key].set(levels["missing"], None)
    yes, no = max(PLAIN_CODINGS, key=lambda pair: levels["rows"].filter(keys.is_in(sum(pair, ()))).sum())
    flags = dict.fromkeys(yes, True) | dict.fromkeys(no, False)
    return keys.replace_strict(flags, default=None, return_dtype=pl.Boolean)


def _how_to_code(levels: pl.DataFrame) -> str:
    return (
        f'Say which is which: {{"column": "{levels["column"][0]}", "yes": [...], "no": [...]}}, '
        'with "missing": [...] for codes that mean unknown.'
    )


def _distinct(levels: pl.DataFrame) -> pl.DataFrame:
    """One spelling of each value, numbers in order of size."""
    is_number = pl.col("number").is_not_null()
    spellings = levels.with_columns(text=pl.when(is_number).then("key").otherwise("text"))
    return spellings.sort("number", "key", "text", nulls_last=True).unique(
        "key", keep="first", maintain_order=True
    )


def _values_in(levels: pl.DataFrame) -> str:
    return listing(_distinct(levels)["text"].to_list())


def _echo(levels: pl.DataFrame, columns: Sequence[str], coding: Coding) -> dict[str, Any]:
    echo: dict[str, Any] = {"column": columns[0], "labels": {}}
    for name, flag in (("yes", True), ("no", False), ("missing", None)):
        found = _distinct(levels.filter(pl.col("flag").eq_missing(flag)))
        if found.height > MOST_ECHOED:
            echo[f"{name}_distinct"] = found.height
            found = pl.concat([found.head(MOST_ECHOED // 2), found.tail(MOST_ECHOED // 2)])
        echo[name] = found["text"].str.replace_all("\x00", "").to_list()
        echo["labels"] |= dict(found.select("text", "label").drop_nulls().iter_rows())
    if coding.at_least is not None:
        echo["at_least"] = coding.at_least
    if len(columns) > 1:
        echo["control_columns"] = list(columns[1:])
    return echo


def _doubts(levels: pl.DataFrame, coding: Coding, echo: dict[str, Any]) -> list[tuple[str, str]]:
    column, doubts = quoted(echo["column"]), []
    if bool(echo["yes"]) != bool(echo["no"]):
        message = f"Every value in column {column} was read as {'yes' if echo['yes'] else 'no'}."
        doubts.append(("one_level", f"{message} Check the column and its coding."))
    if coding.yes and coding.no is None and any(text.lower() in UNKNOWN_WORDS for text in echo["no"]):
        message = (
            f"In column {column}, {quoted(echo['no'][0])} is the only other value, so it was read as no."
        )
        doubts.append(("unknown_as_no", f"{message} If it means unknown, list it in `missing`."))
    if coding.yes and _labels_cross_codes(levels):
        message = f"Some labels of column {column} are codes of other values."
        doubts.append(("labels_like_codes", f"{message} Numbers were matched to codes, and text to labels."))
    return doubts
