"""How many crashes there were around each hour, against the same weekday of nearby weeks."""

from typing import NamedTuple

import numpy as np

from crashwake.arrays import Floats, Longs


class Busyness(NamedTuple):
    """By hour that has a crash."""

    # The other crashes of that day, over the mean of the days to which its windows are shifted.
    day_factor: Floats
    # The region's crash rate then, in steps of half a natural logarithm from the typical crash's.
    crowding: Longs


def measure_busyness(hour: Longs, crashes: Longs, *, weeks: int) -> Busyness:
    """`hour` counts from a midnight, and rises; `crashes` are those of each."""
    day = hour // 24 - hour[0] // 24
    by_day = np.bincount(day, crashes)
    # Days beyond the data's ends, or in a gap of four weeks or more, are unknown rather than quiet.
    known = np.ones(len(by_day))
    seen = np.flatnonzero(by_day)
    for gap in np.flatnonzero(np.diff(seen) > 28):
        known[seen[gap] + 1 : seen[gap + 1]] = 0
    usual = _sum_shifted(by_day, weeks) / np.maximum(_sum_shifted(known, weeks), 1)
    # The primary itself is no evidence that its day was busy.
    factor = np.divide(by_day - 1, usual, out=np.ones(len(by_day)), where=usual > 0)
    rate = np.log(by_day[day] * np.bincount(hour % 24, crashes)[hour % 24])
    typical = (rate * crashes).sum() / crashes.sum()
    return Busyness(factor[day], np.rint(2 * (rate - typical)).astype(np.int64))


def _sum_shifted(by_day: Floats, weeks: int) -> Floats:
    total = np.zeros(len(by_day))
    for days in range(7, 7 * weeks + 1, 7):
        total[days:] += by_day[:-days]
        total[:-days] += by_day[days:]
    return total
