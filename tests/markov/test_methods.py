"""Every way to a chain's times holds the fractions, and a wrong guess is never passed as proven."""

import random
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, fmpq, fmpq_mat
from hypothesis import given
from hypothesis import strategies as st

from exactrel import LimitError, Raid
from exactrel.arithmetic.numbers import Balls, Rationals, precision
from exactrel.arithmetic.results import Measure, certify
from exactrel.markov import methods
from exactrel.markov.chain import MarkovChain
from exactrel.markov.elimination import balls, multiword
from exactrel.markov.method_names import (
    ITERATIVE_REFINEMENT,
    MEAN_TIME_METHODS,
    MULTIWORD_ELIMINATION,
    STATE_ELIMINATION,
)
from exactrel.markov.refinement import float_solve, verified_solve
from exactrel.markov.sparse import explore_into_arrays
from exactrel.markov.table import LOSS
from exactrel.support.methods import forcing, recording


def chain_of(moves, start=0):
    return MarkovChain(start, lambda n: lambda s: [(to, n.of(rate)) for to, rate in moves(s)])


def listed(transitions):
    return chain_of(lambda state: [(to, rate) for at, to, rate in transitions if at == state])


@st.composite
def stiff(draw):
    decades = draw(st.sampled_from([0, 4, 12, 40, 900]))
    rates = st.builds(
        lambda n, e: n * Fraction(10) ** e, st.integers(1, 99), st.integers(-decades, 1)
    )
    path = [*range(draw(st.integers(2, 9))), LOSS]
    extra = st.tuples(st.sampled_from(path[:-1]), st.sampled_from(path), rates)
    onward = [(at, to, draw(rates)) for at, to in zip(path, path[1:])]
    return onward + draw(st.lists(extra, min_size=len(path), max_size=3 * len(path)))


def true_times(chain):
    """By FLINT's dense solve of the balance equations."""
    rows = chain.table(Rationals()).rows
    matrix = fmpq_mat(len(rows), len(rows))
    for source, row in enumerate(rows):
        for target, rate in row.items():
            matrix[source, source] += rate
            if target >= 0:
                matrix[target, source] -= rate
    return matrix.solve(fmpq_mat(len(rows), 1, [1] + [0] * (len(rows) - 1))).entries()


def in_arrays(chain, numbers):
    return explore_into_arrays(chain.start, chain.rules(numbers)).sparse()


def times_by(method, chain, bits):
    with precision(bits):
        if method is balls:
            return method.occupation_times(chain.table(Balls(bits=bits)).rows)
        return method.occupation_times(in_arrays(chain, Balls(bits=bits)))


def holds(enclosures, truths):
    with precision(20_000):
        return all(ball.contains(truth) for ball, truth in zip(enclosures, truths, strict=True))


def accuracy(enclosures):
    return min(ball.rel_accuracy_bits() for ball in enclosures)


def grid(width, decades, onward=1):
    def moves(state):
        dice, (x, y) = random.Random(state[0] * width + state[1]), state
        for to in ((x + 1, y), (x, y + 1), (x - 1, y), (x, y - 1)):
            rate = Fraction(onward if to > state else 1) / 10 ** dice.randint(0, decades)
            if min(to) >= 0 and max(to) < width:
                yield (LOSS if min(to) == width - 1 else to), rate

    return chain_of(moves, (0, 0))


def drives(count, parity, step):
    """Drive i fails at a rate of (1 + i * step) / 100 a year, and is repaired in a day."""

    def rules(numbers):
        repair = numbers.of(365)
        fail = [numbers.of(Fraction(1 + i * step, 100)) for i in range(count)]

        def moves(down):
            for i in range(count):
                if down >> i & 1:
                    yield down ^ 1 << i, repair
                else:
                    yield (LOSS if down.bit_count() == parity else down | 1 << i), fail[i]

        return moves

    return MarkovChain(0, rules)


@pytest.fixture
def refinement_first():
    """State elimination serves only where refinement gives up."""
    with forcing(ITERATIVE_REFINEMENT, STATE_ELIMINATION):
        yield


METHODS = [balls, verified_solve, pytest.param(multiword, marks=pytest.mark.slow)]


@pytest.mark.parametrize("method", METHODS)
@given(stiff(), st.integers(2, 24) | st.integers(25, 300))
def test_each_method_holds_the_fractions_at_any_precision(method, transitions, bits):
    chain = listed(transitions)
    times = times_by(method, chain, bits)
    if times is None:
        assert bits < 100
    else:
        assert holds(times, true_times(chain))
        assert bits < 100 or accuracy(times) > bits - (50 if method is verified_solve else 16)


def test_elimination_in_words_holds_the_fractions_of_a_stiff_grid():
    chain = grid(4, 30)
    times = times_by(multiword, chain, 100)
    assert holds(times, true_times(chain))
    assert accuracy(times) > 84


@pytest.mark.parametrize(
    "method", ["_gauss_seidel", "_strong_jumps", "_sparse_lu", "_incomplete_lu"]
)
@pytest.mark.parametrize(("decades", "onward"), [(0, 1), (3, 1), (0, Fraction(1, 10**70))])
def test_each_float_solver_leads_to_the_fractions(monkeypatch, method, decades, onward):
    monkeypatch.setattr(
        verified_solve, "preconditioners_for", lambda _: [getattr(float_solve, method)]
    )
    chain = grid(6, decades, onward)
    times = times_by(verified_solve, chain, 200)
    assert holds(times, true_times(chain))
    assert accuracy(times) > 160


def test_traps_become_hubs():
    """The walk leaves the start at once, and each well only once in 1e30 steps."""
    tiny = Fraction(1, 10**30)
    wells = [(a, b, 1) for at in (1, 3, 5) for a, b in ((at, at + 1), (at + 1, at))]
    chain = listed([(0, 1, 1), *wells, (2, 3, tiny), (4, 1, tiny), (4, 5, tiny), (6, LOSS, tiny)])
    times = times_by(verified_solve, chain, 96)
    assert holds(times, true_times(chain))
    assert accuracy(times) > 64


@pytest.mark.slow
def test_too_many_traps_are_left_to_the_compiled_elimination(monkeypatch):
    monkeypatch.setattr(methods, "NUMBA_LOADING_UPDATES", 0)
    chain = grid(24, 40)
    assert times_by(verified_solve, chain, 96) is None
    with precision(96), recording() as used:
        times = methods.compiled_times(in_arrays(chain, Balls(bits=96)))
    assert used == [MULTIWORD_ELIMINATION]
    assert holds(times, times_by(balls, chain, 400))
    assert accuracy(times) > 80
    monkeypatch.setattr(multiword, "MAX_UPDATES", 1000)
    with pytest.raises(LimitError, match="575 states is too densely connected"):
        times_by(multiword, chain, 96)


SPOILERS = {
    "zeros": lambda x, dice: x * 0,
    "negated": lambda x, dice: -x,
    "nan": lambda x, dice: x * np.nan,
    "noise": lambda x, dice: x * dice.uniform(0.5, 1.5, len(x)),
    "one part": lambda x, dice: x * np.append(np.ones(len(x) - 1), 3),
    "slightly": lambda x, dice: x * dice.uniform(1, 1 + 1e-6, len(x)),
}


@pytest.mark.parametrize("name", SPOILERS)
def test_a_spoiled_float_solve_gives_no_wrong_digit(monkeypatch, refinement_first, name):
    solve, dice = float_solve.JumpSystem.solve, np.random.default_rng(0)
    monkeypatch.setattr(float_solve.JumpSystem, "solve", lambda *a: SPOILERS[name](solve(*a), dice))
    chain = grid(5, 2)
    times, truths = times_by(verified_solve, chain, 96), true_times(chain)
    assert holds(times, truths) if name == "slightly" else times is None or holds(times, truths)
    with precision(96):
        mean = chain.mean_time(Balls(bits=96))
    assert holds([mean], [sum(truths)])
    assert accuracy([mean]) > 50


@given(st.lists(st.floats(-50, 50), min_size=2, max_size=2))
def test_the_certificate_covers_any_guess_and_refuses_a_false_witness(guess):
    """3a = 1 + b and 4b = 2a, so a = 2/5 and b = 1/5."""

    def vector(*values):
        return np.array([arb(value) for value in values])

    flows = verified_solve.Flows(np.array([0, 1]), np.array([1, 0]), vector(2, 1))
    balance, guess = verified_solve.Balance(flows, vector(3, 4), vector(1, 0)), vector(*guess)
    residual = balance.residual(guess)
    assert holds(
        verified_solve.enclose(balance, guess, residual, vector(1, 1)), [fmpq(2, 5), fmpq(1, 5)]
    )
    for witness in (vector(1, 3), vector(-1, -1), vector(2, 1), vector(1, "nan")):
        with pytest.raises(float_solve.Unsolved):
            verified_solve.enclose(balance, guess, residual, witness)


@given(stiff())
def test_rewards_and_shares_by_refinement(transitions):
    chain, numbers = listed(transitions), Balls(bits=120)
    times = dict(zip(chain.reachable(), true_times(chain)))
    earned, total = sum(state * time for state, time in times.items()), sum(times.values())
    with precision(120), forcing(ITERATIVE_REFINEMENT), recording() as used:
        assert holds([chain.mean_reward(numbers.of, numbers)], [earned])
        assert holds([chain.long_run_mean(int, numbers)], [earned / total])
        shares = chain.stationary_distribution(numbers)
    assert used == [ITERATIVE_REFINEMENT]
    assert holds([shares[state] for state in times], [time / total for time in times.values()])


@forcing(ITERATIVE_REFINEMENT)
def test_refinement_keeps_to_the_structure():
    passing = listed([(0, 1, 1), (1, 2, 1), (2, 1, 9)])
    shares = {state: str(share) for state, share in passing.steady_state(digits=3).items()}
    assert shares == {"0": "0", "1": "0.900", "2": "0.100"}
    assert listed([(0, 1, 1)]).steady_state()["1"].value == 1
    with pytest.raises(LimitError, match="more than one"):
        listed([(0, 1, 1), (0, 2, 1)]).steady_state()
    escaping = certify(Measure(listed([(0, LOSS, 1), (0, "safe", 1)]).mean_time))
    assert escaping.infinite
    assert "'safe'" in escaping.note


def test_a_wide_chain_of_equal_drives_is_the_array_and_is_walked_once():
    walks = []
    inner = drives(16, 4, 0)
    chain = MarkovChain(0, lambda numbers: walks.append(numbers) or inner.rules(numbers))
    array = Raid(data=12, parity=4, mttf="100y", mttr="1d", repair="parallel")
    result = certify(Measure(chain.mean_time), digits=30)
    assert (result.value, result.method) == (array.mttdl(digits=30).value, ITERATIVE_REFINEMENT)
    certify(Measure(lambda n: chain.mean_reward(int.bit_count, n)), digits=30)
    certify(Measure(lambda n: chain.long_run_mean(int.bit_count, n)), digits=30)
    assert len(walks) == 1


def test_too_many_digits_of_a_wide_chain_are_refused_with_its_size(refinement_first):
    with pytest.raises(LimitError, match="2,517 states .* operations; try fewer `digits`"):
        certify(Measure(drives(16, 4, 1).mean_time), digits=20_000)


def test_without_scipy_elimination_serves(monkeypatch, refinement_first):
    monkeypatch.setattr(methods, "find_spec", lambda _: None)
    monkeypatch.delattr(verified_solve, "occupation_times")
    chain = drives(6, 2, 1)
    with precision(96), recording() as used:
        assert holds([chain.mean_time(Balls(bits=96))], [sum(true_times(chain))])
    assert used == [STATE_ELIMINATION]
    with forcing(ITERATIVE_REFINEMENT), pytest.raises(LimitError, match="cannot serve.* scipy"):
        certify(Measure(chain.mean_time))


@pytest.mark.parametrize("method", MEAN_TIME_METHODS)
def test_each_method_can_be_forced_on_a_chain_that_was_solved_before(method):
    chain = grid(4, 3)
    times = true_times(chain)
    assert certify(Measure(chain.mean_time)).method == STATE_ELIMINATION
    for formula, truth in (
        (chain.mean_time, sum(times)),
        (lambda numbers: chain.mean_reward(lambda state: 3, numbers), 3 * sum(times)),
        (chain.stationary_probability((0, 0)).formula, times[0] / sum(times)),
    ):
        with forcing(method), precision(96), recording() as used:
            assert holds([formula(Balls(bits=96))], [truth])
        assert used == [method]


def test_forced_refinement_does_not_fall_back():
    """Twelve traps are more than refinement cuts a chain at."""
    tiny, path = Fraction(1, 10**30), [*range(0, 24, 2), LOSS]
    traps = [move for at in path[:-1] for move in ((at, at + 1, 1), (at + 1, at, 1))]
    chain = listed(traps + [(at + 1, to, tiny) for at, to in zip(path, path[1:])])
    with forcing(ITERATIVE_REFINEMENT), pytest.raises(LimitError, match="refinement, cannot serve"):
        certify(Measure(chain.mean_time))
    with forcing(ITERATIVE_REFINEMENT, STATE_ELIMINATION), precision(96), recording() as used:
        assert holds([chain.mean_time(Balls(bits=96))], [sum(true_times(chain))])
    assert used == [STATE_ELIMINATION]


def test_small_chains_and_bands_load_no_numpy():
    code = (
        "import sys; from exactrel import Brick, Raid;"
        "Raid(data=2, parity=5000, afr='1%', mttr='1d').mttdl();"
        "Brick(detection_delay='60s').mttdl();"
        "assert not {'numpy', 'scipy', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("length", "back", "factorizations"),
    [
        (60, Fraction(10**30), 1),  # The times span 1,800 decades, far more than floats do.
        (1200, Fraction(1), 3),  # No one path says how often a state of a random walk is visited.
    ],
)
def test_one_factorization_serves_if_the_likeliest_paths_give_the_scales(
    monkeypatch, length, back, factorizations
):
    def moves(state):
        return [(state + 1 if state + 1 < length else LOSS, 1), (max(state - 1, 0), back)]

    calls, factor = [], float_solve.linalg.splu
    monkeypatch.setattr(
        float_solve.linalg, "splu", lambda *a, **k: calls.append(1) or factor(*a, **k)
    )
    times = times_by(verified_solve, chain_of(moves), 96)
    assert len(calls) == factorizations
    expected = 0
    with precision(300):
        for time in reversed(times):  # The net flow from each state to the next is one.
            expected = 1 + int(back) * expected
            assert time.contains(expected) and time.rel_accuracy_bits() > 60
