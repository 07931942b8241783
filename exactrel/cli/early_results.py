"""Print the results that are known while a slow one is still being computed."""

import threading
from collections.abc import Sequence
from typing import Self

from exactrel.cli import display
from exactrel.cli.requests import Request
from exactrel.cli.terminal import print_now
from exactrel.studies.reports import Json

PATIENCE_SECONDS = 0.5
USUAL_VALUE_WIDTH = 20


class EarlyResults:
    """Watches a report fill, and prints each result as it comes once half a second has passed.

    A quicker answer is printed in one piece, so that a failure leaves standard output empty.
    """

    def __init__(self, request: Request, printing: bool) -> None:
        self.request, self.printing = request, printing
        self.report: Json = {"results": {}}
        self.names: Sequence[str] = ()
        self.printed: set[str] = set()
        self.overdue = False
        self.lock, self.timer = threading.Lock(), threading.Timer(PATIENCE_SECONDS, self._give_up)

    def __enter__(self) -> Self:
        if self.printing:
            self.timer.start()
        return self

    def __exit__(self, *failure: object) -> None:
        self.timer.cancel()
        if self.printing:
            self.timer.join()

    def see(self, report: Json, names: Sequence[str]) -> None:
        """Take the report so far, and the names of all the results that it will have."""
        with self.lock:
            self.report, self.names = report, names
            if self.overdue:
                self._print()

    def _give_up(self) -> None:
        with self.lock:
            self.overdue = True
            self._print()

    def _unprinted(self, report: Json) -> list[str]:
        fresh = {name: r for name, r in list(report["results"].items()) if name not in self.printed}
        self.printed.update(fresh)
        widest = min(max(map(len, self.names), default=0), display.WIDEST_PADDING)
        return display.result_lines(fresh, self.request.style, (widest, USUAL_VALUE_WIDTH))

    def _print(self) -> None:
        first = not self.printed
        if lines := self._unprinted(self.report):
            whole = self.request.as_shown(self.report)
            print_now("\n".join(display.opening(whole) + lines if first else lines))

    def rest(self, report: Json) -> str:
        """All of the report's text that is not printed yet."""
        rest = self._unprinted(report) if self.printed else None
        return display.solution_text(report, self.request.style, rest)

    def interrupted(self) -> Json | None:
        """The report as far as it got, if it has any result."""
        results, missing = self.report["results"], self.report.get("unavailable", {})
        stopped = {name: "interrupted" for name in self.names if name not in results} | missing
        return self.report | ({"unavailable": stopped} if stopped else {}) if results else None
