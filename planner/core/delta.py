"""The delta method for functions of multinomial proportions (Nuamah 1987, 3.1 and 3.2)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planner.core.arrays import Floats, Ints

_STEP = 1e-40


def delta_method(function: Callable[..., NDArray[Any]], *samples: Floats | Ints) -> tuple[Floats, Floats]:
    """The value of `function` and its covariance H·Var(p)·H′, for independent samples of counts.

    `function` takes each sample's proportions and returns its values, all on the last axis. It must
    be plain arithmetic, because it is differentiated by a complex step, which has no rounding error.
    """
    shares = [counts / counts.sum() for counts in samples]
    value = function(*shares)
    covariance = np.zeros((value.size, value.size))
    for index, (p, counts) in enumerate(zip(shares, samples, strict=True)):
        stepped = p + 1j * _STEP * np.eye(p.size)
        gradient = function(*shares[:index], stepped, *shares[index + 1 :]).imag / _STEP
        centred = gradient - p @ gradient
        covariance += centred.T @ (p[:, None] * centred) / counts.sum()
    return value, covariance
