"""Bounds for random groups under bursts, by a list of the likeliest states.

A state says which drives are missing, up to the symmetries of the hardware. The shocks under way
are a Poisson number, so the states are found by adding one shock at a time. In each, some group is
lost with the probability 1 - (1 - q)^g, where q is one group's. What the states that are left out
add to the mean of q is known exactly, and that bounds the rest, as in `random/solver.py`.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple, TypeAlias

from flint import arb, fmpq

from exactrel.counting.bursts.placements import RandomPlacement
from exactrel.counting.bursts.shocks import BurstStream, Shocks, ball
from exactrel.counting.loss_rate.base import Interval
from exactrel.counting.loss_rate.random.down_states import StateEncoding, TooManyStates
from exactrel.counting.loss_rate.random.one_group import random_group
from exactrel.storage.hardware import Part
from exactrel.storage.tolerance import GroupRisk
from exactrel.support.errors import LimitError
from exactrel.support.progress import report

MAX_STEPS, MAX_VICTIMS = 150_000, 60
FIRST_DEPTH, DEPTH_STEP, MAX_DEPTH = 8, 4, 400
ACCEPTED_GAPS = ((0, 2**-20), (2000, 2**-8), (20_000, 2**-4))
"""After so many steps, the bounds may be this far apart, relatively."""
NEGLIGIBLE = 2**-24
"""The places of a burst's victims that are less likely than this are left out."""

State: TypeAlias = int
"""Its number among the states of one part. In state 0 nothing is missing."""
Outcomes = dict[State, arb]


class _PartStates:
    """Numbers the states of one part. A state counts its children that are in each of theirs."""

    def __init__(self, part: Part, children: list[tuple["_PartStates", int]]) -> None:
        self.part, self.children = part, children
        self.contents: list[frozenset[tuple[tuple[int, State], int]]] = []
        self._numbers: dict[object, State] = {}
        self.healthy = self._state({(i, 0): copies for i, (_, copies) in enumerate(children)})
        dead = {(i, child.dead): copies for i, (child, copies) in enumerate(children)}
        self.dead: State = self._state(dead) if children else 1
        self.working, self.changed = cache(self._working), cache(self._changed)

    def _state(self, counts: dict[tuple[int, State], int]) -> State:
        content = frozenset(entry for entry in counts.items() if entry[1])
        if content not in self._numbers:
            self._numbers[content] = len(self.contents)
            self.contents.append(content)
        return self._numbers[content]

    def _working(self, state: State, kind: str) -> int:
        """How many parts of this kind within it are not wholly missing."""
        if self.part.kind == kind or not self.children:
            return int(self.part.kind == kind and state != self.dead)
        return sum(n * self.children[i][0].working(s, kind) for (i, s), n in self.contents[state])

    def _changed(self, state: State, change: "_Change") -> Outcomes:
        """The sum of a change's outcomes over all the places within the part where it can happen."""
        outcomes: Outcomes = defaultdict(arb)
        own, goes_deeper = change(self, state)
        outcomes.update(own)
        for (i, before), copies in self.contents[state] if goes_deeper and self.children else ():
            for after, weight in self.children[i][0].changed(before, change).items():
                counts = Counter(dict(self.contents[state]))
                counts[i, before] -= 1
                counts[i, after] += 1
                outcomes[self._state(counts)] += weight * copies
        return outcomes


_Change = Callable[[_PartStates, State], tuple[Outcomes, bool]]
"""Gives the outcomes at this very part, and whether it can also happen within it."""


class _Shock(NamedTuple):
    """A kind of shock, with its rate and the mean number under way at one of its places."""

    change: _Change
    places: int
    rate: arb
    load: arb


@cache
def _one_working(kind: str) -> _Change:
    """The loss of any one part of this kind that is not wholly missing yet."""

    def change(states: _PartStates, state: State) -> tuple[Outcomes, bool]:
        if states.part.kind != kind:
            return {}, True
        return {} if state == states.dead else {states.dead: arb(1)}, False

    return change


class StateEnumeration:
    """The states of one system, and bounds from them. `in_some_group` turns q into 1 - (1 - q)^g."""

    def __init__(
        self,
        placement: RandomPlacement,
        shocks: Shocks,
        error: arb,
        in_some_group: Callable[[arb], arb],
    ) -> None:
        if any(burst.rate and burst.most_victims > MAX_VICTIMS for burst in shocks.bursts):
            raise LimitError("a burst has too many victims to list their places")
        self.placement, self.error, self.in_some_group = placement, error, in_some_group
        self.encoding = StateEncoding(placement.domain, placement.inner_domain)
        tree = placement.tree.reduced(
            placement.domain,
            keep_order=False,
            named=lambda part: part.kind in (*placement.kinds, placement.inner_domain),
        )
        self.root, self.steps = self._states_of(tree, {}), 0
        domains = placement.domains.total()
        self.group = random_group(self.encoding, domains, placement.codes[0].tolerance)
        self._functional = self.group.loss_functional(with_errors=not error.is_zero())
        self.shocks = list(self._shocks(shocks))
        self._packed, self._risk = cache(self._packed), cache(self._risk)  # type: ignore[method-assign]

    def _states_of(self, part: Part, known: dict[Part, _PartStates]) -> _PartStates:
        if part not in known:
            known[part] = _PartStates(
                part, [(self._states_of(c, known), n) for c, n in part.children]
            )
        return known[part]

    def _spend(self, steps: int) -> None:
        self.steps += steps
        if self.steps > MAX_STEPS:
            raise TooManyStates

    def _shocks(self, shocks: Shocks) -> Iterator[_Shock]:
        for part_class, times in shocks.lone.items():

            def fails(
                states: _PartStates, _: State, wanted: object = part_class
            ) -> tuple[Outcomes, bool]:
                is_one = (states.part.kind, states.part.times) == wanted
                return {states.dead: arb(1)} if is_one else {}, True

            places, load = (
                self.placement.class_counts[part_class],
                ball(times.mttr / times.mttf).log1p(),
            )
            yield _Shock(fails, places, ball(1 / times.mttf), load)
        for burst in shocks.bursts:
            if burst.rate or burst.load:
                yield _Shock(self._burst(burst), burst.scopes, ball(burst.rate), ball(burst.load))

    def _burst(self, burst: BurstStream) -> _Change:
        def change(states: _PartStates, state: State) -> tuple[Outcomes, bool]:
            if states.part.kind != burst.scope:
                return {}, True
            working, among = (states.working(s, burst.kind) for s in (state, states.healthy))
            outcomes: Outcomes = defaultdict(arb)
            after = {state: arb(1)}
            for victims, chance in enumerate(
                burst.size.new_victims(working, among) if among else ()
            ):
                if victims:
                    after = self._one_more(states, after, burst.kind, working - victims + 1)
                for outcome, weight in after.items() if not chance.is_zero() else ():
                    outcomes[outcome] += weight * chance
            return outcomes, False

        return change

    def _one_more(self, states: _PartStates, before: Outcomes, kind: str, working: int) -> Outcomes:
        after: Outcomes = defaultdict(arb)
        for state, weight in before.items():
            outcomes = states.changed(state, _one_working(kind)) if weight > NEGLIGIBLE else {}
            self._spend(len(outcomes))
            for outcome, ways in outcomes.items():
                after[outcome] += weight * ways / working
        return after

    def _packed(self, states: _PartStates, state: State, level: int) -> int:
        """The state as `StateEncoding` has it."""
        if not state or state == states.dead:
            return self.encoding.all_down(states.part, level) if state else 0
        inner = level + self.encoding.is_domain(states.part, level)
        within = sum(
            n * self._packed(states.children[i][0], s, inner)
            for (i, s), n in states.contents[state]
        )
        if inner == level:
            return within
        return self.encoding.encode(self.encoding.size(states.part, inner), within, level)

    def _risk(self, packed: int) -> GroupRisk:
        self._spend(5)
        return self._functional(
            self.group.of_state(self.encoding.decode(packed), self.group.domains)
        )

    def _risk_in(self, state: State) -> GroupRisk:
        return self._risk(self._packed(self.root, state, 0))

    def _outcomes(self, state: State, shock: _Shock) -> Outcomes:
        outcomes = self.root.changed(state, shock.change)
        self._spend(len(outcomes))
        return outcomes

    def _stationary(self, threshold: arb) -> Outcomes:
        """The likeliest states. Each weight is at most the state's probability."""
        layer = {0: (-sum((shock.load * shock.places for shock in self.shocks), arb(0))).exp()}
        states, count = defaultdict[State, arb](arb), 0
        while layer:
            further, count = defaultdict[State, arb](arb), count + 1
            for state, weight in layer.items():
                states[state] += weight
                for shock in self.shocks:
                    if (each := weight * shock.load / count) * shock.places > threshold:
                        for after, ways in self._outcomes(state, shock).items():
                            further[after] += each * ways
            layer = {state: weight for state, weight in further.items() if weight > threshold}
        return states

    def _at_a_moment(self, threshold: arb) -> Iterator[tuple[arb, arb, arb]]:
        """Each state's weight, and a lower and an upper bound on one group's risk in it."""
        for state, weight in self._stationary(threshold).items():
            lost, exposed = self._risk_in(state)
            yield weight, (risk := lost + self.error * exposed), risk

    def _of_events(self, threshold: arb) -> Iterator[tuple[arb, arb, arb]]:
        """The same for each shock in each state, with its frequency as the weight."""
        least_rate = threshold * sum(shock.rate * shock.places for shock in self.shocks) / 4
        for state, weight in self._stationary(threshold).items():
            before = self._risk_in(state)
            for shock in self.shocks:
                if not weight * shock.rate * shock.places > least_rate:
                    continue
                for outcome, ways in self._outcomes(state, shock).items():
                    after = self._risk_in(outcome)
                    # Of the groups that lose their last parity or more, some are lost outright.
                    lost, exposed = after.lost - before.lost, after.exposed - before.exposed
                    least, most = max(exposed, fmpq(0)), min(after.exposed, lost + exposed)
                    yield (
                        weight * shock.rate * ways,
                        lost + self.error * least,
                        lost + self.error * most,
                    )

    def bounds(self, mean: arb, of_rate: bool, union_bound: Callable[[arb, arb], arb]) -> Interval:
        """On the rate of events or else the probability of loss, whose `mean` for one group is given.

        `union_bound` takes what the unlisted states add to that mean, and their whole weight.
        """
        self.steps = 0
        whole = sum((s.rate * s.places for s in self.shocks), arb(0)) if of_rate else arb(1)
        best, terms = Interval(arb(0), whole), self._of_events if of_rate else self._at_a_moment
        for depth in range(FIRST_DEPTH, MAX_DEPTH, DEPTH_STEP):
            report("summing over the parts that are down")
            lower, upper, rest, unseen = arb(0), arb(0), mean, whole
            try:
                for weight, least, most in terms(arb((1, -depth))):
                    unseen -= weight
                    if not most.is_zero():
                        lower += weight * (some := self.in_some_group(least))
                        upper += weight * (
                            some if self.error.is_zero() else self.in_some_group(most)
                        )
                        rest -= weight * least
            except TooManyStates:
                break
            best = Interval(lower, upper + union_bound(rest, unseen))
            gap = [gap for steps, gap in ACCEPTED_GAPS if self.steps >= steps][-1]
            if best.upper <= best.lower * (1 + gap):
                break
        return best
