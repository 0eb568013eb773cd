"""Counts small values in many stretches of one array at once."""

import numpy as np

from planner.core.arrays import Ints


def count_at_most(values: Ints, starts: Ints, ends: Ints, bounds: Ints) -> Ints:
    """For each stretch, how many of its values are at most its bound.

    This is a wavelet matrix: the values are parted by one bit at a time, from the highest, and each stretch
    follows the side of its bound. So the work grows with values plus stretches, and not with their product.
    """
    found, limits = np.zeros(len(starts), dtype=np.int64), bounds + 1
    values, zeros = values.astype(np.int32), np.zeros(len(values) + 1, dtype=np.int32)
    for bit in reversed(range(int(max(values.max(initial=0), limits.max(initial=0))).bit_length())):
        is_zero = (values & (1 << bit)) == 0
        np.cumsum(is_zero, out=zeros[1:])
        goes_up, before, within = (limits >> bit) & 1 == 1, zeros[starts], zeros[ends]
        found += goes_up * (within - before)
        starts = np.where(goes_up, zeros[-1] + starts - before, before)
        ends = np.where(goes_up, zeros[-1] + ends - within, within)
        values = np.concatenate([values[is_zero], values[~is_zero]])
    return found
