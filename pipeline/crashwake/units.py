"""Units, converted at the edge. Inside, road distance is miles, map distance metres, time minutes."""

import re
from collections.abc import Mapping

from crashwake.errors import CrashwakeError

METRES_PER_MILE = 1609.344
FEET_PER_MILE = 5280.0
MINUTES_PER_DAY = 1440
# Distances are compared to a millionth of a mile, so that a threshold includes its own end.
TOLERANCE_MI = 1e-6

MILES_PER: Mapping[str, float] = {
    **dict.fromkeys(("mi", "mile", "miles"), 1.0),
    **dict.fromkeys(("ft", "foot", "feet"), 1 / FEET_PER_MILE),
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1 / METRES_PER_MILE),
    **dict.fromkeys(("km", "kilometre", "kilometres", "kilometer", "kilometers"), 1000 / METRES_PER_MILE),
}
MINUTES_PER: Mapping[str, float] = {
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 1.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 60.0),
}


def parse_miles(text: str) -> float:
    """Read a distance such as `1mi` or `800 m`."""
    return _parse(text, MILES_PER, "a distance", "1mi, 2km, 800m or 2000ft")


def parse_minutes(text: str) -> float:
    """Read a duration such as `60min` or `2h`."""
    return _parse(text, MINUTES_PER, "a duration", "60min or 2h")


def _parse(text: str, factors: Mapping[str, float], what: str, examples: str) -> float:
    match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*([a-z]+)\s*", text.lower())
    if match is None or match[2] not in factors:
        raise CrashwakeError(f"{text!r} is not {what}. Write a number with its unit, such as {examples}.")
    return float(match[1]) * factors[match[2]]
