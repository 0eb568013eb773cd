"""Shares drawn against the number of matched sets."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from planner.core.arrays import Floats
from planner.report.figures.scales import SETS_LABEL, log_axis, number, share, ticks
from planner.report.figures.selection import spread

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from planner.report.figures.page import Page

_MOST_VALUES = 6


def series(
    page: Page, axes: Axes, sets: Floats, shares: Floats, look: dict[str, Any], rivals: Floats
) -> None:
    """`rivals` has a row for each of the panel's series. Only the outermost have room for their values."""
    axes.plot(sets, shares, ms=4.5 if len(sets) <= 15 else 2.5, **look)
    for index in spread(len(sets), _MOST_VALUES if len(sets) <= _MOST_VALUES else 2):
        value = shares[index]
        if value >= rivals[:, index].max() or value <= rivals[:, index].min():
            gap = 10 if value >= rivals[:, index].max() else -10
            page.values.write(axes, sets[index], value, share(value), look["color"], gap)


def sets_axis(axes: Axes, sets: Floats) -> None:
    low, high = sets.min(), sets.max()
    if high >= 20 * low and sets[(len(sets) - 1) // 2] < high / 4:  # Most sizes would crowd at the left.
        margin = (high / low) ** 0.15
        log_axis(axes, low / margin, high * margin, most=4)
        axes.set_xlabel("Matched sets (log scale)")
        return
    margin = 0.17 * (high - low) or 0.5
    axes.set(xlim=(low - margin, high + margin), xlabel=SETS_LABEL)
    ticks(axes.xaxis, number, 4 if high < 1e4 else 2, whole=True)
    axes.set_xticks([tick for tick in axes.get_xticks() if max(low - margin, 1) <= tick <= high + margin])
