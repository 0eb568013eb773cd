"""Finds the terms that are combinations of others."""

import math
from collections.abc import Sequence

import numpy as np

from planner.core.arrays import Flags, Floats

_ALIASED = 1e-9  # The share of a term's variance that the terms before it must leave


def independent(information: Floats, order: Sequence[int]) -> Flags:
    """Which coefficients are not combinations of those before them in `order`. Others are left unmarked."""
    kept, left = np.zeros(len(information), dtype=bool), information.copy()
    for index in order:
        if left[index, index] > max(_ALIASED * information[index, index], 1e-18):
            kept[index] = True
            left -= np.outer(left[index], left[index]) / left[index, index]
    return kept


def combination(information: Floats, index: int, kept: Sequence[int]) -> dict[int, float]:
    """The weights by which the independent terms `kept` add up to another, without those that are 0."""
    spread = np.sqrt(np.diag(information)[kept])
    correlation = information[np.ix_(kept, kept)] / np.outer(spread, spread)
    scaled = np.linalg.solve(correlation, information[kept, index] / spread)
    matters = np.abs(scaled) > 1e-6 * math.sqrt(information[index, index])
    return {kept[at]: float(scaled[at] / spread[at]) for at in np.flatnonzero(matters).tolist()}
