"""Choices that must hold for a whole file: the order of day and month, what a bare number means, the decimal mark.

Most files never raise these questions. One that does is read once more, in the columns concerned only.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property

from crashwake.errors import CrashwakeError
from crashwake.files.numbers import decimal_marks
from crashwake.files.source import TextTable
from crashwake.ingest.crashes.dates import DateStatus, needs_order, parse_date
from crashwake.ingest.crashes.layout import Layout
from crashwake.ingest.crashes.stamps import split_stamps
from crashwake.ingest.crashes.times import TimeStatus, number_format_shown, parse_time
from crashwake.settings.crashes import CrashLayout, DateOrder, TimeFormat

DATE_KEYS = ("crash_date", "cleared_at")
TIME_KEYS = ("crash_time", "cleared_time")
NUMBER_KEYS = ("offset", "milepost", "latitude", "longitude", "x", "y")
# Dates in the other order are slips of the pen up to this share, and a mixture beyond it.
MAX_SLIP_SHARE = 0.02
ORDERS: tuple[DateOrder, ...] = ("month-first", "day-first")


@dataclass
class _Evidence:
    # Rows whose date is possible in that order only, or (None) in both but not the same; and an example.
    orders: Counter[DateOrder | None] = field(default_factory=Counter)
    examples: dict[DateOrder | None, str] = field(default_factory=dict)
    # By key: the rows that speak for each format of a bare number, and those past midnight or past the hour.
    formats: dict[str, Counter[TimeFormat | None]] = field(default_factory=dict)
    past_midnight: Counter[str] = field(default_factory=Counter)
    past_the_hour: Counter[str] = field(default_factory=Counter)
    decimal_hours: dict[str, str] = field(default_factory=dict)


class Survey:
    def __init__(
        self, table: TextTable, layout: Layout, settings: CrashLayout, for_this_file: CrashLayout
    ) -> None:
        self._table, self._layout, self._settings = table, layout, settings
        self._for_this_file = for_this_file
        # What has been decided, as settings, for `crashwake inspect`.
        self.decided: dict[str, str] = {}

    @cached_property
    def date_order(self) -> DateOrder:
        if self._for_this_file.date_order:
            return self._for_this_file.date_order
        votes, examples = self._evidence.orders, self._evidence.examples
        most, fewest = sorted(ORDERS, key=lambda order: -votes[order])
        said = self._settings.date_order
        # Where the file shows its order, the setting is meant for other files.
        if votes[most] and votes[fewest] <= MAX_SLIP_SHARE * votes[most]:
            said = most
        elif said is None and votes[most]:
            raise CrashwakeError(
                f"{self._table.name} mixes dates with the month first ({examples['month-first']}) and the day "
                f"first ({examples['day-first']}). Export it again with one kind, or set date_order under "
                "[crashes] to have the others rejected."
            )
        elif said is None:
            raise CrashwakeError(
                f"{self._table.name} does not show whether its dates have the month or the day first "
                f'({examples[None]}). Set date_order under [crashes] to "month-first" or "day-first".'
            )
        self.decided["date_order"] = said
        return said

    def time_format(self, key: str) -> TimeFormat:
        """What a bare number in that time column stands for."""
        if self._settings.time_format:
            return self._settings.time_format
        votes = self._evidence.formats[key]
        fractions, wholes = votes["day-fraction"] + votes["hh.mm"], votes["hhmm"] + votes["hhmmss"]
        found: TimeFormat
        if fractions > wholes:
            found = "hh.mm" if votes["hh.mm"] >= votes["day-fraction"] / 2 else "day-fraction"
        elif wholes > MAX_SLIP_SHARE * votes["hour"]:
            found = "hhmmss" if votes["hhmmss"] >= votes["hhmm"] else "hhmm"
        else:
            found = "hour"
        if found == "hh.mm" and key == "crash_time" and key in self._evidence.decimal_hours:
            raise CrashwakeError(
                f"{self._table.name}: its times may be decimal hours ({self._evidence.decimal_hours[key]}). Write "
                'them as 16:45, or set time_format under [crashes] to "hh.mm" if the decimals are minutes.'
            )
        if key == "crash_time":
            self.decided["time_format"] = found
        return found

    def has_times(self, key: str) -> bool:
        """Whether a date column holds times other than a dummy midnight."""
        return self._evidence.past_midnight[key] > 0

    def has_minutes(self, key: str) -> bool:
        """Whether it holds times other than whole hours, such as local midnights turned to UTC."""
        return self._evidence.past_the_hour[key] > 0

    def decimal_mark(self, name: str, number: str) -> str:
        """The mark in column `name`, whose `number` could be read either way."""
        shown = self._marks[name] or set().union(*self._marks.values())
        if len(shown) == 1:
            return next(iter(shown))
        if mark := self._settings.decimal_mark:
            return mark
        if "," not in number:
            return "."
        if not shown and self._table.likely_decimal_mark:
            return self._table.likely_decimal_mark
        raise CrashwakeError(
            f"{self._table.name} does not show whether the comma in {name} {number!r} marks decimals or "
            'thousands. Set decimal_mark under [crashes] to "," or ".".'
        )

    def _names(self, keys: Sequence[str]) -> dict[str, str]:
        return {key: self._layout.columns[key] for key in keys if self._layout.has(key)}

    @cached_property
    def _marks(self) -> dict[str, set[str]]:
        marks: dict[str, set[str]] = {name: set() for name in self._names(NUMBER_KEYS).values()}
        for batch in self._table.batches(list(marks)):
            for name, shown in marks.items():
                shown |= decimal_marks(batch.cells[name].unique())
        return marks

    @cached_property
    def _evidence(self) -> _Evidence:
        names = self._names(DATE_KEYS + TIME_KEYS)
        evidence = _Evidence(formats={key: Counter() for key in names})
        only_order, shown_format = cache(_only_order), cache(number_format_shown)
        clock = cache(lambda text: parse_time(text, stamp_format(text)))
        for batch in self._table.batches(list(dict.fromkeys(names.values()))):
            for key, name in names.items():
                dates, times = split_stamps(batch.cells[name], lone_is_time=key in TIME_KEYS)
                for code, (text, rows) in enumerate(dates.counts() if key in DATE_KEYS else ()):
                    for order in only_order(text):
                        evidence.orders[order] += rows
                        if order not in evidence.examples:
                            row = batch.rows[(dates.codes == code).argmax()]
                            evidence.examples[order] = f"{name} {text!r} in row {row}"
                for text, rows in times.counts():
                    if key in TIME_KEYS:
                        evidence.formats[key][shown_format(text)] += rows
                        if (
                            shown_format(text) == "hh.mm"
                            and parse_time(text, "hh.mm").status == TimeStatus.BAD
                        ):
                            evidence.decimal_hours.setdefault(key, f"{name} {text!r}")
                    elif (time := clock(text)).status == TimeStatus.KNOWN:
                        evidence.past_midnight[key] += rows * (time.seconds > 0)
                        evidence.past_the_hour[key] += rows * (time.seconds % 3600 > 0)
        return evidence


def stamp_format(text: str) -> TimeFormat:
    """What a bare number stands for when it follows a date."""
    if text[:1] in (".", ","):
        return "day-fraction"
    return "hh.mm" if "." in text else "hhmmss" if len(text) > 4 else "hour" if len(text) < 3 else "hhmm"


def _only_order(text: str) -> list[DateOrder | None]:
    """The one order in which the date is possible, None if it differs between the two, else nothing."""
    if not needs_order(text):
        return []
    possible = [order for order in ORDERS if parse_date(text, order).status != DateStatus.BAD]
    return [possible[0] if len(possible) == 1 else None]
