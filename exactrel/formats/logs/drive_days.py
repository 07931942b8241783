"""Count drive-days, each once, in whatever order and however often they are listed."""

import itertools
import zlib
from collections import Counter, defaultdict
from datetime import date
from operator import getitem

import numpy as np
from numpy.typing import NDArray

from exactrel.support.errors import InputError

MAX_DRIVES = 5_000_000


class DriveDays:
    """Counts of drive-days, by day and by model.

    Drives are numbered as they appear, and each day has a compressed bitmap of those that were seen
    on it.
    """

    def __init__(self) -> None:
        next_number = itertools.count().__next__
        self._numbers: dict[str, dict[bytes, int]] = defaultdict(lambda: defaultdict(next_number))
        """Each drive's number, by model and serial number. Looking up a new drive numbers it."""
        self._drives = 0
        self._present: dict[int, bytes] = {}
        self.by_day: Counter[date] = Counter()
        self.by_model: Counter[str] = Counter()
        self.repeated: Counter[date] = Counter()

    def _numbered(
        self, serials: list[bytes], models: NDArray[np.integer], names: list[str]
    ) -> NDArray[np.integer]:
        of_model = np.array([self._numbers[name] for name in names], object)
        numbers = np.fromiter(map(getitem, of_model[models], serials), np.intp, len(serials))
        self._drives = max(self._drives, int(numbers.max()) + 1)
        if self._drives > MAX_DRIVES:
            raise InputError(f"it has over {MAX_DRIVES:,} drives, the limit; choose with `where`")
        return numbers

    def add(
        self,
        days: NDArray[np.integer],
        serials: list[bytes],
        models: NDArray[np.integer],
        names: list[str],
    ) -> None:
        """Count some rows.

        The arrays give each row's day as an ordinal, its serial number, and its model as an index
        into `names`.
        """
        drives = self._numbered(serials, models, names)
        order = np.argsort(days, kind="stable")
        ordinals, starts = np.unique(days[order], return_index=True)
        for ordinal, rows in zip(ordinals.tolist(), np.split(order, starts[1:])):
            present = np.zeros(self._drives // 8 + 1, np.uint8)
            if ordinal in self._present:
                before = np.frombuffer(zlib.decompress(self._present[ordinal]), np.uint8)
                present[: len(before)] = before
            listed, first = np.unique(drives[rows], return_index=True)
            places, bits = listed >> 3, (1 << (listed & 7)).astype(np.uint8)
            fresh = rows[first[present[places] & bits == 0]]
            np.bitwise_or.at(present, places, bits)
            self._present[ordinal] = zlib.compress(present.tobytes(), 1)
            day = date.fromordinal(ordinal)
            self.by_day[day] += len(fresh)
            if len(fresh) < len(rows):
                self.repeated[day] += len(rows) - len(fresh)
            for model, count in zip(*np.unique(models[fresh], return_counts=True)):
                self.by_model[names[model]] += int(count)
