"""The states of a pool and the moves between them. docs/models/pool.md has the definition.

Vdevs of one class have the same shape and rates, so a state says only how many of them are in each
condition, and not which. That lumping is exact.
"""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from exactrel.arithmetic.chance import Chance
from exactrel.arithmetic.numbers import Number
from exactrel.markov.table import LOSS


class VdevState(NamedTuple):
    """Of one vdev. The fields after the first are those of `Vdev`."""

    vdev_class: int
    waiting: int = 0
    rebuilding: int = 0
    sparing: int = 0
    spares_used: int = 0

    @property
    def missing(self) -> int:
        return self.waiting + self.rebuilding + self.sparing

    def changed(
        self, waiting: int = 0, rebuilding: int = 0, sparing: int = 0, spares_used: int = 0
    ) -> "VdevState":
        return VdevState(
            self.vdev_class,
            self.waiting + waiting,
            self.rebuilding + rebuilding,
            self.sparing + sparing,
            self.spares_used + spares_used,
        )


class PoolState(NamedTuple):
    damaged: tuple[VdevState, ...] = ()
    """In order, the vdevs that miss a drive or use a distributed spare."""
    hot_spares_used: int = 0

    @property
    def missing(self) -> int:
        return sum(vdev.missing for vdev in self.damaged)

    def after(self, old: VdevState, new: VdevState, hot_spares: int = 0) -> "PoolState":
        """With one vdev changed, and so many more hot spares in use."""
        damaged = list(self.damaged)
        if any(old[1:]):
            damaged.remove(old)
        if any(new[1:]):
            damaged.append(new)
        return PoolState(tuple(sorted(damaged)), self.hot_spares_used + hot_spares)

    def __str__(self) -> str:
        parts = [
            f"class {vdev.vdev_class + 1}: "
            + " ".join(f"{n} {name}" for name, n in zip(vdev._fields[1:], vdev[1:]) if n)
            for vdev in self.damaged
        ]
        if self.hot_spares_used:
            parts.append(f"{self.hot_spares_used} hot spares used")
        return "; ".join(parts) or "whole"


class VdevRates(NamedTuple):
    """A class of equal vdevs, with its rates in some number system."""

    number: int
    drives: int
    parity: int
    spares: int
    """Distributed ones."""
    rebuild: Number
    """The rate at which a rebuild onto a drive ends."""
    sparing: Number
    """The same onto a distributed spare."""
    unreadable: Chance
    """That a rebuild with no parity left meets a read error."""


Move = tuple[Hashable, Number]


@dataclass(frozen=True)
class PoolRules:
    """The generator of a pool's chain: call it with a state for the moves out of that state."""

    classes: Sequence[VdevRates]
    failure: Number
    """One drive's rate."""
    stress: Sequence[Number]
    """The factors on that rate in a vdev that misses 0, 1, ... drives. The last holds from there on."""
    replacement: Number
    """The rate at which one new drive comes. None if it comes at once."""
    hot_spares: int
    shared: bool
    """Whether the rebuilds under way divide the bandwidth of one among them."""

    def __call__(self, state: PoolState) -> Iterator[Move]:
        vdevs = Counter(state.damaged)
        damaged = Counter(vdev.vdev_class for vdev in state.damaged)
        for number, rates in enumerate(self.classes):
            if whole := rates.number - damaged[number]:
                vdevs[VdevState(number)] = whole
        for vdev, copies in vdevs.items():
            for moves in (self._failures, self._replacements, self._rebuilds):
                for target, rate in moves(state, vdev):
                    yield target, copies * rate
        if state.hot_spares_used and not any(vdev.waiting for vdev in state.damaged):
            freed = state._replace(hot_spares_used=state.hot_spares_used - 1)
            yield freed, state.hot_spares_used * self.replacement

    def _after_failure(self, state: PoolState, vdev: VdevState) -> PoolState:
        """The drive goes to a distributed spare, a hot one or a new one, or else waits."""
        at_once = self.replacement is None
        if vdev.spares_used < self.classes[vdev.vdev_class].spares:
            return state.after(vdev, vdev.changed(sparing=1, spares_used=0 if at_once else 1))
        if at_once:
            return state.after(vdev, vdev.changed(rebuilding=1))
        if state.hot_spares_used < self.hot_spares:
            return state.after(vdev, vdev.changed(rebuilding=1), hot_spares=1)
        return state.after(vdev, vdev.changed(waiting=1))

    def _failures(self, state: PoolState, vdev: VdevState) -> Iterator[Move]:
        rates, missing = self.classes[vdev.vdev_class], vdev.missing
        stress = self.stress[min(missing, len(self.stress) - 1)]
        rate = (rates.drives - missing) * self.failure * stress
        if missing == rates.parity:
            yield LOSS, rate
        elif missing + 1 == rates.parity:
            yield LOSS, rate * rates.unreadable.yes
            yield self._after_failure(state, vdev), rate * rates.unreadable.no
        else:
            yield self._after_failure(state, vdev), rate

    def _replacements(self, state: PoolState, vdev: VdevState) -> Iterator[Move]:
        if vdev.waiting:
            # Its own new drive comes, or a hot spare is freed and goes to one of all that wait.
            waiting = sum(other.waiting for other in state.damaged)
            rate = vdev.waiting * self.replacement * (waiting + state.hot_spares_used) / waiting
            yield state.after(vdev, vdev.changed(waiting=-1, rebuilding=1)), rate
        if vdev.spares_used:
            then = (
                vdev.changed(waiting=-1, sparing=1)
                if vdev.waiting
                else vdev.changed(spares_used=-1)
            )
            yield state.after(vdev, then), vdev.spares_used * self.replacement

    def _rebuilds(self, state: PoolState, vdev: VdevState) -> Iterator[Move]:
        rates, sharers = self.classes[vdev.vdev_class], 1
        if self.shared:
            sharers = sum(other.rebuilding + bool(other.sparing) for other in state.damaged)
        if vdev.rebuilding:
            rate = vdev.rebuilding * rates.rebuild / sharers
            yield state.after(vdev, vdev.changed(rebuilding=-1)), rate
        if vdev.sparing:
            yield state.after(vdev, vdev.changed(sparing=-1)), rates.sparing / sharers
