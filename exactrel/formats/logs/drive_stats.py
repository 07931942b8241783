"""Read Backblaze's Drive Stats as downloaded: a row for each drive on each day."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import partial
from typing import TYPE_CHECKING, Any

from exactrel.formats.logs.daily_records import DailyRecords
from exactrel.formats.logs.daily_rows import COLUMNS, FLAGS, DailyRows, cell_text
from exactrel.formats.logs.dates import AmbiguousError, DateReader, date_order
from exactrel.formats.logs.table_files import TableFile
from exactrel.formats.logs.tables import is_total, plain_name
from exactrel.models.trace.drive_stats import MAX_MODELS, DriveStats
from exactrel.support.errors import InputError, located, shown, suggestion
from exactrel.support.phrases import some_of
from exactrel.support.progress import report

if TYPE_CHECKING:
    from exactrel.formats.logs.row_batches import Batch

BATCH_ROWS = 250_000
MAX_FAILURES = 2_000_000
DAY_IN_NAME = re.compile(
    r"(?i)([0-9]{4}-[0-9]{2}-[0-9]{2})[^/\\]*\.(csv|tsv|jsonl?|ndjson|xlsx)(\.\w{1,4})*$"
)
_some = partial(some_of, most=3)


def _comparable(text: str) -> str | Decimal:
    """Backblaze writes the same slot as 38 and as 38.0."""
    text = " ".join(text.split()).casefold()
    return Decimal(text) if re.fullmatch(r"-?[0-9]+(\.[0-9]*)?(e\+[0-9]{1,2})?", text) else text


def _failed(text: str) -> bool:
    if text.lower() not in FLAGS:
        raise InputError(f"the column 'failure' has {shown(text)}, where 0 or 1 belongs")
    return FLAGS[text.lower()]


def _day(text: str, order: str | None) -> date:
    if re.fullmatch("[45][0-9]{4}", text):  # Excel's count of days, from 2009 to 2064.
        return date(1899, 12, 30) + timedelta(int(text))
    if re.fullmatch("[1-3][0-9]{9}(000){0,3}", text):  # Unix time, as pandas writes in JSON.
        return date(1970, 1, 1) + timedelta(seconds=int(text[:10]))
    with suppress(ValueError):
        return datetime.fromisoformat(text).date()
    return date(1970, 1, 1) + timedelta(microseconds=DateReader(order, None)(text) // 1000)


def _consecutive_order(texts: list[str]) -> str | None:
    """The one order in which these dates are a run of days, if there is one."""
    orders = []
    for order in ("mdy", "dmy"):
        with suppress(InputError):
            days = {_day(text, order) for text in texts}
            if (max(days) - min(days)).days < len(days):
                orders.append(order)
    return orders[0] if len(orders) == 1 else None


class _FileDates:
    """A few days are spelled 2/25/18. The file's name or its other dates show the order."""

    def __init__(self, name: str) -> None:
        self._named = match[1] if (match := DAY_IN_NAME.search(name)) else None
        self._order: str | None = None
        self.assumed = ""
        """A date that was read month first, as Backblaze writes them, for want of a sign."""

    def __call__(self, texts: list[str]) -> list[date]:
        self._order = self._order or date_order(texts) or _consecutive_order(texts)
        if self.assumed and self._order == "dmy":
            raise InputError(f"{shown(self.assumed)} is unclear; write dates as 2024-03-01")
        return [self._read(text) for text in texts]

    def _read(self, text: str) -> date:
        with suppress(AmbiguousError):
            return _day(text, self._order)
        for order in ("mdy", "dmy", "ymd"):
            with suppress(InputError):
                if (day := _day(text, order)).isoformat() == self._named:
                    return day
        if "/" not in text:
            raise InputError(f"{shown(text)} is unclear; write dates as 2024-03-01")
        self.assumed = text
        return _day(text, "mdy")


def _distinct(batch: "Batch", name: str) -> tuple[list[str], Any]:
    """The different texts of a column, and each row's place among them."""
    cells, places = batch.distinct(name)
    return list(map(cell_text, cells)), places


class _BadCell(InputError):
    """Its message begins with the number of its line."""


def _each_row(batch: "Batch", name: str, parse: Callable[[list[str]], Iterable[Any]]) -> Any:
    """What a column means in each row. `parse` sees each different text once."""
    import numpy as np

    texts, places = _distinct(batch, name)
    try:
        return np.array(list(parse(texts)))[places]
    except InputError as error:
        for place, text in enumerate(texts):
            if shown(text) in str(error):
                line = batch.lines[int(np.argmax(places == place))]
                raise _BadCell(f"{line}: {error if text else f'its {name} is blank'}") from None
        raise


def _without_totals(batch: "Batch") -> tuple["Batch", bool]:
    """Without blank rows either; and whether there were totals. Such rows have no date."""
    import numpy as np

    dated = _each_row(batch, "date", lambda texts: (text[:1].isdigit() for text in texts))
    if dated.all():
        return batch, False
    labels = [name for name in COLUMNS if name != "failure"]
    total = ~dated & np.any([_each_row(batch, n, partial(map, is_total)) for n in labels], axis=0)
    blank = np.all([batch.columns[name] == b"" for name in COLUMNS], axis=0)
    return batch.filter(~(total | blank)), bool(total.any())


class _Conditions:
    """The conditions of `where`. Several values for one column mean any of them."""

    def __init__(self, keep: Sequence[tuple[str, str, bool]]) -> None:
        self._values: dict[tuple[str, bool], set[object]] = defaultdict(set)
        self._examples: dict[str, dict[str, None]] = defaultdict(dict)
        self._unmet: dict[tuple[str, object], str] = {}
        self.notes: list[str] = []
        for column, text, equal in keep:
            name = plain_name(column)
            with located("`where`"):
                if name != "failure":
                    value = _FileDates("")([text])[0] if name == "date" else _comparable(text)
                    self._values[name, equal].add(value)
                    self._unmet[name, value] = text
                elif _failed(text.strip()) != equal:
                    raise InputError("it would leave out every failure")
                else:
                    self.notes = [
                        "`where` on failure has no effect: only rows with 1 are failures, "
                        "and the others are needed as drive-days"
                    ]
        self.columns = list(dict.fromkeys(name for name, _ in self._values))

    def filter(self, batch: "Batch", dates: _FileDates) -> "Batch":
        def allowed(name: str, texts: list[str]) -> Iterator[bool]:
            wanted, unwanted = (self._values.get((name, equal), ()) for equal in (True, False))
            if len(self._examples[name]) < 1000:
                self._examples[name] |= dict.fromkeys(filter(None, texts[:1000]))
            for value in dates(texts) if name == "date" else map(_comparable, texts):
                self._unmet.pop((name, value), None)
                yield (not wanted or value in wanted) and value not in unwanted

        kept = None
        for name in self.columns:
            these = _each_row(batch, name, partial(allowed, name))
            kept = these if kept is None else kept & these
        return batch if kept is None else batch.filter(kept)

    def unmet(self) -> list[str]:
        return [
            f"`where`: no row has {shown(text)} for {name}; {suggestion(text, self._examples[name])}"
            for (name, _), text in self._unmet.items()
        ]


class Fleet:
    """The failures and drive-days in the Drive Stats files that have been read so far."""

    def __init__(self, keep: Sequence[tuple[str, str, bool]]) -> None:
        """`keep` holds a column, a value, and whether rows must have that value or must not."""
        from exactrel.formats.logs.drive_days import DriveDays

        self._conditions, self._days = _Conditions(keep), DriveDays()
        self._failures: set[tuple[date, str, str]] = set()
        self._columns: dict[str, None] = {}
        self._remarks: dict[str, list[str]] = defaultdict(list)
        """For each oddity, the files that have it."""

    def read(self, file: TableFile) -> None:
        """Add one file's rows."""
        name = os.path.basename(file.entry.name)
        for sheet, rows in file.daily_parts([*COLUMNS, *self._conditions.columns]):
            with located(sheet and f"sheet {shown(sheet)}"):
                try:
                    self._read_rows(rows, name, file.entry.done)
                except _BadCell as error:
                    raise InputError(f"{rows.row_word} {error}") from None
        for note in dict.fromkeys(file.notes):
            self._remarks[note].append(name)

    def pass_over(self, name: str, is_empty: bool) -> None:
        """Note a file that lies among the Drive Stats, but is not one of them."""
        remark = "files with no rows" if is_empty else "passed over, as they are not Drive Stats"
        self._remarks[remark].append(os.path.basename(name))

    def _read_rows(self, rows: DailyRows | DailyRecords, name: str, done: float | None) -> None:
        from exactrel.formats.logs.row_batches import merged

        dates, filled, has_totals = _FileDates(name), 0, False
        unnamed: Counter[tuple[int, str]] = Counter()
        for whole in merged(rows, BATCH_ROWS):
            report("reading Drive Stats", done)
            batch, totals = _without_totals(whole)
            filled, has_totals = filled + len(batch), has_totals or totals
            rows.skipped.add(len(whole) - len(batch), filled)
            if len(batch) and len(batch := self._conditions.filter(batch, dates)):
                self._add(batch, dates, unnamed)
        self._columns |= rows.names
        for remark, holds in {
            "files with no rows": not filled,
            "a row of totals is not read": has_totals,
            "rows are shorter than the header, so a file may be cut short": rows.short_rows,
            "dates that could be read day first were read month first": dates.assumed,
            "rows with no serial number were each taken as another drive": unnamed,
            **{
                f"`where` took {c} as blank in files without it": True for c in sorted(rows.lacking)
            },
        }.items():
            if holds:
                self._remarks[remark].append(name)

    def _add(self, batch: "Batch", dates: _FileDates, unnamed: Counter[tuple[int, str]]) -> None:
        import numpy as np

        days = _each_row(batch, "date", lambda texts: map(date.toordinal, dates(texts)))
        failed = _each_row(batch, "failure", lambda texts: map(_failed, texts))
        names, models = _distinct(batch, "model")
        names = [name or "unknown" for name in names]
        serials = list(map(bytes.strip, batch.columns["serial_number"].tolist()))
        if not all(serials):
            for row, serial in enumerate(serials):
                if not serial:
                    unnamed[key := (days[row], names[models[row]])] += 1
                    serials[row] = f"unnamed {unnamed[key]}".encode()
        self._days.add(days, serials, models, names)
        self._failures.update(
            (date.fromordinal(days[row]), cell_text(serials[row]), names[models[row]])
            for row in np.flatnonzero(failed).tolist()
        )
        for what, count, limit in (
            ("failures", len(self._failures), MAX_FAILURES),
            ("models", len(self._days.by_model), MAX_MODELS),
        ):
            if count > limit:
                raise InputError(f"it has over {limit:,} {what}, the limit; choose with `where`")

    def _notes(self) -> Iterator[str]:
        days, repeated = self._days.by_day, self._days.repeated
        yield from self._conditions.notes + self._conditions.unmet()
        yield from (f"{remark}: {_some(sorted(names))}" for remark, names in self._remarks.items())
        if repeated:
            yield (
                f"rows that list a drive again on the same day count once: {repeated.total():,} "
                f"left out, on {_some(sorted(repeated))}"
            )
        span = map(date.fromordinal, range(min(days).toordinal(), max(days).toordinal()))
        if missing := [day for day in span if day not in days]:
            kept = " kept" if self._conditions.columns else ""
            yield f"days with no rows{kept} add no drive-days: {_some(missing)}"
        drives = Counter(failure[1:] for failure in self._failures)
        if again := sorted(serial for (serial, _), times in drives.items() if times > 1):
            yield f"drives that fail on more than one day count each time: {_some(again)}"
        if len(self._failures) == days.total():
            yield "every row is a failure: without the healthy drives' rows, afr means nothing"

    def stats(self) -> DriveStats:
        """The totals of all the files. Raises InputError if no row was kept."""
        for name in self._conditions.columns:
            if name not in self._columns:
                raise InputError(
                    f"`where`: there is no column {shown(name)}; {suggestion(name, self._columns)}"
                )
        if not (days := self._days.by_day):
            if not self._conditions.columns:
                raise InputError("it has no rows")
            raise InputError([*self._conditions.unmet(), "`where` leaves no rows"][0])
        return DriveStats(
            failures=tuple(sorted(self._failures)),
            first_day=min(days),
            last_day=max(days),
            drives=max(days.values()),
            model_days=tuple(sorted(self._days.by_model.items(), key=lambda m: (-m[1], m[0]))),
            notes=tuple(self._notes()),
        )
