"""Totals of weekly counts, with intervals that allow for pairs coming in clusters."""

import math
from typing import NamedTuple

from crashwake.arrays import Floats

Z_95 = 1.959964


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


def estimate_total(by_week: Floats, poisson_variance: float) -> Estimate:
    """The sum of `by_week`, with a 95% interval.

    A storm makes many pairs at once, so weeks are taken as independent, not pairs. A few weeks can agree by
    luck, so the interval is never narrower than that of independent pairs, whose variance is given.
    """
    total, weeks = float(by_week.sum()), len(by_week)
    margin = Z_95 * math.sqrt(poisson_variance)
    if weeks > 1:
        margin = max(margin, _student_95(weeks - 1) * math.sqrt(weeks * by_week.var(ddof=1)))
    return Estimate(total, total - margin, total + margin)


def _student_95(freedom: int) -> float:
    """Student's t, by its expansion round the normal quantile where that holds: within 0.5%."""
    if freedom <= 7:
        return (12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365)[freedom - 1]
    z = Z_95
    return z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)
