"""Shares of a whole. They are rescaled to sum to 1, so counts work too."""

import re
from collections.abc import Iterator, Sequence
from typing import Annotated, Any

import numpy as np

from planner.common import typed
from planner.common.notation import two_things
from planner.common.quantity import Numbers, Quantity
from planner.common.typed import Doubtful
from planner.common.wording import listed, percent
from planner.core.arrays import Floats

SHARE = Quantity("a positive share or count", 1e-9, 1e12)
Share = Annotated[float, SHARE]
_ROUNDING = 0.005  # Of each share, when it is typed as a whole percentage
_MOST_ROUNDING = 0.02
_LIKE_PERCENTAGES = (75, 125)  # Sums of whole numbers that may be mistyped percentages
_PAIR = re.compile(r"[1-9]\d*,[1-9]\d*%?")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[, ]\d{3}")


def rescaled(shares: Sequence[float]) -> Floats:
    return np.asarray(np.array(shares) / sum(shares))


def _make_a_whole(shares: Sequence[float]) -> bool:
    return abs(sum(shares) - 1) <= min(_ROUNDING * len(shares), _MOST_ROUNDING) + 1e-9


def require_one_scale(texts: Sequence[str], shares: Sequence[float]) -> None:
    """50% beside 30 would be one part against sixty."""
    signs = {"%" in text for text in texts}
    if len(signs) > 1 and not _make_a_whole(shares):
        raise ValueError("Some of these shares have a % sign and some do not. Put it on each, or on none.")
    if True in signs and max(shares) >= 1 and len(shares) > 1:
        raise ValueError("A share of 100% or more leaves nothing for the others. Make them add up to 100%.")


def as_typed_shares(shares: Sequence[float]) -> list[str]:
    return [typed.as_typed(share, percent=max(shares) < 1) for share in shares]


def doubts_of_shares(what: str, shares: Sequence[float]) -> Iterator[tuple[str, str]]:
    """Whole numbers are taken for counts, which may have any sum, though one near 100 is doubted."""
    lowest, highest = _LIKE_PERCENTAGES
    are_counts = not (any(share % 1 for share in shares) or lowest <= sum(shares) <= highest)
    if len(shares) > 1 and not are_counts and not _make_a_whole(shares):
        are_proportions = max(shares) <= 1
        if not _make_a_whole([share / 100 for share in shares]):
            total = f"{percent(sum(shares), 4)}, not 100%" if are_proportions else f"{sum(shares):,.6g}"
            used = listed([percent(share, 3) for share in rescaled(shares)], 8)
            yield (
                "shares_rescaled",
                f"The shares of {what} add up to {total}, so they were rescaled to {used}. Check them.",
            )


class Shares(Numbers):
    def read(self, text: str) -> Any:
        if _PAIR.fullmatch(text.strip()):  # There are at least two, so this is no decimal.
            text = text.replace(",", ";")
        items = [item.strip() for item in re.split(";|, ", text)]
        if len(items) > 1 and (marked := next(filter(_THOUSANDS.fullmatch, items), "")):
            whole, parted = re.sub("[, ]", "", marked), re.sub("[, ]", "; ", marked)
            if "; 0" in parted:
                raise ValueError(f"Write {marked} as {whole}, with no mark between its thousands.")
            usual = self.read(re.sub("[, ]", ";", text))
            raise Doubtful(two_things(marked, whole, parted.split("; ")), usual)
        shares = super().read(text)
        signs = text.count("%")
        require_one_scale(["%"] * signs + [""] * (len(shares) - signs), shares)
        return shares

    def write(self, value: Any) -> str:
        return ", ".join(as_typed_shares(value))
