"""Finds the numbers of a column that look like codes for unknown, such as 9, 999 and −99."""

import re

import numpy as np

from planner.core.arrays import Floats

_LIKE_A_CODE = re.compile(r"-?(9+(\.9+)?|9+[5-8]|88+|77+|6{3,}|-[1-9])")
_APART, _FAR, _VERY_FAR = 0.2, 0.5, 50  # As multiples of the range of the other values
_MOST_CODES, _MOST_NEGATIVE_CODES, _LONGEST_SCALE = 4, 8, 7


def looks_like_a_code(value: object) -> bool:
    return bool(_LIKE_A_CODE.fullmatch(f"{value:.15g}" if isinstance(value, float) else str(value)))


def unknown_codes(values: Floats, rows: Floats | None = None) -> list[float]:
    """`values` are distinct and ascending, and `rows` says how often each occurs."""
    low = [-each for each in reversed(far_out(-values[::-1]))]
    low += _negative_codes(values[len(low) :])
    rest, rows = values[len(low) :], (np.ones(len(values)) if rows is None else rows)[len(low) :]
    return [*low, *max(far_out(rest), _nines(rest, rows), key=len)]


def _negative_codes(values: Floats) -> list[float]:
    """A few negative values, in a column that would otherwise have none."""
    below, rest = values[values < 0], values[values >= 0]
    if not (0 < len(below) <= _MOST_NEGATIVE_CODES and len(rest)):
        return []
    lowest, highest = -below[0], rest[-1]
    is_even = (np.diff(values) == 1).all()
    if is_even and (highest == lowest or (lowest < highest <= 3 * lowest and len(values) <= _LONGEST_SCALE)):
        return []  # A scale, such as −1 to 3
    is_coded = all(each == -10 or looks_like_a_code(each) for each in below)
    if len(below) > _MOST_CODES:
        # Codes gather near −1 and −9, where amounts that may be negative fill the middle too.
        is_split = lowest >= 9 and not np.isin([-4, -5], below).all()
        return list(below.tolist()) if is_coded and (is_split or highest > 3 * lowest) else []
    step = np.diff(rest).max(initial=0)
    is_far = (below % 1 == 0).all() and step and rest[0] - below[-1] > max(_FAR * np.ptp(rest), 2 * step)
    return list(below.tolist()) if is_coded or is_far else []


def _nines(values: Floats, rows: Floats) -> list[float]:
    """The last numbers of a field's width, such as 7 to 9 or 999, where the other values stop short."""
    for count in range(min(_MOST_CODES, len(values) - 1), 0, -1):
        rest, first = values[:-count], values[-count]
        if not all(each in (7, 8) or (each > 0 and looks_like_a_code(each)) for each in values[-count:]):
            continue
        gap, step = first - rest[-1], np.diff(rest).max(initial=0)
        if first < 10:
            # One value that is skipped tells nothing in a thin tail.
            is_apart = values[-1] >= 8 and gap > max(step, 1 if rows[-count - 1] >= 5 else 2)
        else:
            is_heaped = gap > step and rows[-count:].sum() >= 3 * rows[-count - 1]
            is_clear = gap > _APART * np.ptp(rest) if len(rest) > 1 else gap > rest[-1]
            is_apart = f"{first:.15g}".startswith("9") and (is_clear or is_heaped)
        if is_apart:
            return list(values[-count:].tolist())
    return []


def far_out(values: Floats) -> list[float]:
    """The highest values, if they are far from the others and like codes, or very far."""
    for count in range(min(_MOST_CODES, len(values) - 2), 0, -1):
        rest, suspects = values[:-count], values[-count:]
        gap, spread = suspects[0] - rest[-1], rest[-1] - rest[0]
        is_coded = all(looks_like_a_code(abs(each)) for each in suspects) and gap > max(
            _FAR * spread, 2 * np.diff(rest).max()
        )
        if is_coded or (len(rest) >= 5 and gap > _VERY_FAR * spread):
            return list(suspects.tolist())
    return []
