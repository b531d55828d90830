"""What every part of the settings shares: immutable, typed, and no unknown keys."""

from collections.abc import Callable
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict

from crashwake.errors import CrashwakeError
from crashwake.units import METRES_PER_MILE, parse_miles, parse_minutes


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def _with_unit(parse: Callable[[str], float], factor: float = 1.0) -> BeforeValidator:
    def convert(value: object) -> object:
        try:
            return parse(value) * factor if isinstance(value, str) else value
        except CrashwakeError as error:
            raise ValueError(str(error)) from None

    return BeforeValidator(convert)


# For keys that have their unit in their name: a number in that unit, or text with any unit.
Miles = Annotated[float, _with_unit(parse_miles)]
Metres = Annotated[float, _with_unit(parse_miles, METRES_PER_MILE)]
Minutes = Annotated[float, _with_unit(parse_minutes)]
WholeMinutes = Annotated[int, _with_unit(parse_minutes)]
