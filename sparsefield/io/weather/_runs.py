"""The columns in which a table tells a forecast's run, lead time and member."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._utils import Notes
from ..._utils.time import HOUR
from ..tables._headings import plain_words
from ..tables._options import Options
from ..tables.text._cells import parse_number
from ..tables.text._table import Table
from ..tables.times._stamps import looks_like_date
from ..tables.times._time_columns import TimeCells, Times, read_times
from ._form import MEMBER, RUN

_RUN = (
    r"(forecast |model )?(run|issued?|init(ial(i[sz]ation)?)?|ref(erence)?|base|analysis|cycle)"
    r" ?(time|date|datetime|at)?( utc)?"
)
_UNIT = r"(?: (h|hrs?|hours?|d|days?|min|minutes?))?"
_LEAD = rf"(?:forecast )?(?:lead ?(?:time)?|horizon){_UNIT}|forecast (?:period|step|(hours?))|fhr"
_MEMBER = r"(ens(emble)? ?)?member( id| number)?|ens(emble)?|reali[sz]ation"


@dataclass(frozen=True)
class ForecastColumns:
    """Their positions, where the table has them."""

    table: Table
    run: int | None
    lead: int | None
    member: int | None

    @classmethod
    def of(cls, table: Table, time: str | None) -> "ForecastColumns":
        def find(pattern: str) -> list[int]:
            names = enumerate(table.header)
            return [i for i, n in names if n != time and re.fullmatch(pattern, plain_words(n))]

        runs = [i for i in find(_RUN) if any(map(looks_like_date, table.columns[i].sample))]
        # Alone, these two names are those of counters.
        leads = find(_LEAD) or (find(f"step{_UNIT}") if runs else [])
        members = find(_MEMBER) or (find("number") if runs or leads else [])
        return cls(table, *(next(iter(found), None) for found in (runs, leads, members)))

    def hidden(self, keeps_run: bool = False) -> Table:
        """The table with these columns empty, so that none is taken for stations or readings."""
        table = self.table
        for index in {self.lead, self.member, None if keeps_run else self.run} - {None}:
            assert index is not None
            table = table.with_column(index, table.columns[index].map(lambda _: ""))
            table = replace(table, header=[*table.header[:index], "", *table.header[index + 1 :]])
        return table

    def series(self, rows: np.ndarray) -> list[np.ndarray]:
        """Codes that tell the forecasts among some rows apart."""
        return [self.table.columns[i].codes[rows] for i in (self.run, self.member) if i is not None]

    def slots(
        self, cells: TimeCells, times: Times, rows: np.ndarray, options: Options, notes: Notes
    ) -> pd.DataFrame:
        """Of the rows of a mask, whose `times` were read from `cells`."""
        table, time = self.table, times.values
        run = np.full(len(time), np.datetime64("NaT", "ns"))
        lead = self._leads(rows)
        if self.run is not None:
            own = TimeCells(table.columns[self.run], [self.run, *cells.used], {self.run})
            stamps, lines = own.stamps.take(rows), table.lines[rows]
            run = read_times(
                table, own, stamps, lines, None, options, notes, times.order, False
            ).values
            if self.run in cells.used:
                time = time if lead is None else run + lead
                run = run if lead is not None else np.full(len(time), np.datetime64("NaT", "ns"))
        elif lead is not None:
            # There are fewer runs than times that they are for.
            is_valid = len(np.unique(time - lead)) <= len(np.unique(time))
            time, run = (time, time - lead) if is_valid else (time + lead, time)
        slots = pd.DataFrame({"time": time.view("M8[ns]"), RUN: run.view("M8[ns]"), MEMBER: np.nan})
        if self.member is not None:
            labels = table.columns[self.member].take(rows)
            is_counted = all(text.isdigit() for text in labels.spellings)
            slots[MEMBER] = np.array(labels.spellings, int if is_counted else object)[labels.codes]
        return slots

    def _leads(self, rows: np.ndarray) -> np.ndarray | None:
        """In nanoseconds. Bare numbers are hours, unless the heading has another unit."""
        if self.lead is None:
            return None
        name, cells = self.table.header[self.lead], self.table.columns[self.lead].take(rows)
        named = re.search(r"(?<![a-z])(d|days?|min|minutes?|s|seconds?)(?![a-z])", name.lower())
        unit = pd.Timedelta(f"1 {named[1]}") if named else HOUR
        numbers = map(parse_number, cells.spellings)
        spans = [
            t if n is None else n * unit for t, n in zip(cells.spellings, numbers, strict=True)
        ]
        leads = pd.to_timedelta(spans, errors="coerce")
        if leads.hasnans:
            raise ValueError(
                f"{self.table.source}: {cells.spellings[leads.isna().argmax()]!r} under {name!r} "
                "is no lead time. Write it in hours."
            )
        return leads.as_unit("ns").to_numpy().view(np.int64)[cells.codes]
