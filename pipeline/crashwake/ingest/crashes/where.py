"""Where each crash happened: link and offset, coordinates, highway and milepost. One usable way is enough."""

from typing import Any

import numpy as np

from crashwake.errors import CrashwakeError
from crashwake.files.cells import Mask, flat, holds, identifiers, mask
from crashwake.files.numbers import Numbers, first_undecided, parse_numbers
from crashwake.files.source import TextBatch, TextTable
from crashwake.ingest.crashes.coordinates import (
    Projection,
    could_be_degrees,
    split_points,
    stands_for_unknown,
    with_degree_notation,
)
from crashwake.ingest.crashes.faults import Flaw, Remarks
from crashwake.ingest.crashes.layout import COORDINATES, Layout
from crashwake.ingest.crashes.survey import Survey
from crashwake.settings.crashes import CrashLayout
from crashwake.units import MILES_PER


class WhereReader:
    def __init__(
        self,
        table: TextTable,
        layout: Layout,
        settings: CrashLayout,
        for_this_file: CrashLayout,
        survey: Survey,
    ) -> None:
        self._table, self._layout, self._survey = table, layout, survey
        self._said_mark = for_this_file.decimal_mark
        # Otherwise 1.234 has a decimal point, and the file need not be read twice to find that out.
        self._commas_likely = "," in (settings.decimal_mark, table.likely_decimal_mark)
        # By column: the decimal mark, where some number left it open.
        self.marks: dict[str, str] = {}
        self._keys = next((keys for keys in COORDINATES if layout.has(*keys)), ())
        is_layer = layout.has("x") and (layout.columns["x"], layout.columns["y"]) == table.point_columns
        crs = for_this_file.crs or (table.crs if is_layer else None) or settings.crs
        self.projection = Projection(crs, table.name) if crs and self._keys in COORDINATES[1:] else None
        # A reference system given for all files does not fit one whose points are plainly degrees.
        self._crs_is_sure = bool(for_this_file.crs or (is_layer and table.crs))
        self._checked = self._keys not in COORDINATES[1:]

    def read(self, batch: TextBatch, remarks: Remarks) -> tuple[dict[str, Any], list[Flaw]]:
        """The columns of `crash_records` that place a crash, and why some rows have no place."""
        records: dict[str, Any] = {}
        flaws: list[Flaw] = []
        placed = np.zeros(len(batch), bool)
        ways = (
            ("link_id", "offset", "offset_mi", self._layout.offset_unit),
            ("highway", "milepost", "milepost", self._layout.milepost_unit),
        )
        for road_key, along_key, published, unit in ways:
            road, along = self._layout.columns.get(road_key), self._layout.columns.get(along_key)
            if road:
                records[road_key] = identifiers(batch.cells[road])
            if along:
                values, bad = self._numbers(batch, along)
                records[published] = values * MILES_PER[unit]
                flaws.append(Flaw("malformed", bad, "is not a number", (along,)))
            if road and along:
                named, measured = mask(records[road_key].is_valid()), ~np.isnan(values)
                placed |= named & measured
                flaws.append(Flaw("no_place", ~named, f"{road} is empty"))
                flaws.append(Flaw("no_place", ~measured, f"{along} is empty"))
        if self._keys and (found := self._coordinates(batch)):
            records["longitude"], records["latitude"], coordinate_flaws = found
            placed |= ~np.isnan(records["latitude"])
            flaws += coordinate_flaws
        for flaw in flaws:
            if flaw.kind == "malformed":
                remark = (
                    f"{' with '.join(flaw.columns)} {flaw.text}; the crash is placed by its other columns"
                )
                remarks.add(batch, flaw.rows & placed, remark, flaw.columns[0])
        return records, [] if placed.all() else [flaw.within(~placed) for flaw in flaws]

    def _coordinates(self, batch: TextBatch) -> tuple[Any, Any, list[Flaw]] | None:
        names = tuple(self._layout.columns[key] for key in self._keys)
        if self._keys == ("point",):
            (x, bad), (y, _) = split_points(batch.cells[names[0]])
            flaws = [Flaw("malformed", bad, "is not a point", names)]
        else:
            read = [
                with_degree_notation(self._numbers(batch, name), flat(batch.cells[name])) for name in names
            ]
            flaws = [
                Flaw("malformed", part.bad, "is not a number", (name,))
                for name, part in zip(names, read, strict=True)
            ]
            x, y = (part.values for part in (read if self._keys == ("x", "y") else read[::-1]))
        unknown = stands_for_unknown(x, y)
        lacking = np.isnan(x + y)
        if not self._checked and not (lacking | unknown).all() and not self._check_system(x, y, names):
            return None
        flaws.append(Flaw("no_place", unknown, "stands for an unknown place, as 0,0 does", names))
        flaws.append(Flaw("no_place", lacking & ~unknown, f"{' or '.join(names)} is empty"))
        unusable: Mask = unknown | lacking
        if self.projection is None or self.projection.is_geographic:
            swapped = ~unusable & (np.abs(y) > 90) & (np.abs(y) <= 180) & (np.abs(x) <= 90)
            flaws.append(
                Flaw(
                    "malformed",
                    swapped,
                    "has latitude and longitude swapped: no latitude is beyond 90",
                    names,
                )
            )
            unusable |= swapped
        if self.projection:
            x, y = self.projection.to_degrees(x, y)
            lost = np.isnan(x) & ~unusable
            flaws.append(Flaw("malformed", lost, f"is no place in {self.projection.understood}", names))
        return np.where(unusable, np.nan, x), np.where(unusable, np.nan, y), flaws

    def _check_system(self, x: Any, y: Any, names: tuple[str, ...]) -> bool:
        """Judge by the first points whether they are degrees; false if they cannot be used."""
        self._checked = True
        if could_be_degrees(x, y):
            if self.projection and not self.projection.is_geographic and not self._crs_is_sure:
                self.projection = None
            return True
        if self.projection and not self.projection.is_geographic:
            return True
        if self._crs_is_sure:
            cause = "are not degrees, as their reference system has it"
            remedy = "Set the right crs in a [[crashes.files]] section for this file"
        else:
            cause = "are not degrees, and their reference system is not known"
            remedy = 'Set crs under [crashes], as in crs = "EPSG:3071"'
        message = f"the coordinates in {' and '.join(names)} {cause}. {remedy}"
        if not (self._layout.has("link_id", "offset") or self._layout.has("highway", "milepost")):
            raise CrashwakeError(f"{self._table.name}: {message}.")
        self._layout.notes.append(f"Not used: {message}.")
        self._keys = ()
        return False

    def _numbers(self, batch: TextBatch, name: str) -> Numbers:
        text = flat(batch.cells[name])
        mark = self._said_mark or self.marks.get(name)
        if mark is None and (self._commas_likely or holds(text, ",")):
            distinct = text.unique()
            with_point = first_undecided(distinct, ".") if self._commas_likely else None
            if number := first_undecided(distinct) or with_point:
                mark = self.marks[name] = self._survey.decimal_mark(name, number)
        if (
            mark == ","
            and not self._commas_likely
            and not self._said_mark
            and (number := first_undecided(text, "."))
        ):
            raise CrashwakeError(
                f"{self._table.name}: {name} has decimal commas, and also {number!r}. If its points mark "
                'thousands, set decimal_mark under [crashes] to ",".'
            )
        return parse_numbers(text, decimal_mark=mark or ".")
