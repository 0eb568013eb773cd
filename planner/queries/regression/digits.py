"""How many digits an odds ratio needs. One per gram or per dollar would read 1.00 (1.00 to 1.00)."""

import math
from collections.abc import Callable

_NARROW, _MOST_DECIMALS = 0.05, 12


def fine_enough(
    lower: float | None, upper: float | None, usual: Callable[[float], str]
) -> Callable[[float], str]:
    """`usual`, unless the interval is so narrow that more decimals are needed for two digits of its width."""
    if lower is None or upper is None or not (0.5 < lower < upper < min(lower + _NARROW, 10)):
        return usual
    decimals = min(1 - math.floor(math.log10(upper - lower)), _MOST_DECIMALS)
    return f"{{:.{decimals}f}}".format
