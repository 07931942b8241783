"""Upper bounds on the mean time that a pool lasts past a truncation.

docs/proofs/pool-truncation.md proves them.
"""

from functools import reduce

from flint import arb

from exactrel.models.pool.transitions import PoolRules


def longest_mean_time(rules: PoolRules, until_exit: arb, leaves: arb) -> arb:
    """An upper bound on the mean time from a whole pool to loss.

    `until_exit` is the mean time until the pool is lost or leaves the states that are kept, and
    `leaves` the probability that it leaves them first.
    """
    most = until_exit + leaves * longest_life(rules)
    if leaves < 1 and (recovery := longest_recovery(rules)) is not None:
        renewed = (until_exit + leaves * recovery) / (1 - leaves)
        if renewed.is_finite() and not renewed > most:
            return most.min(renewed)
    return most


def longest_life(rules: PoolRules) -> arb:
    """An upper bound on the mean time to loss from any state.

    It is that of one vdev with no stress, no read errors, no waits and its fastest rebuilds.
    """
    lives = []
    for vdev in rules.classes:
        repair, life, step = vdev.rebuild.max(vdev.sparing), 0, 0
        for missing in range(vdev.parity + 1):
            step = (1 + missing * repair * step) / ((vdev.drives - missing) * rules.failure)
            life += step
        lives.append(life)
    return reduce(arb.min, lives)


def longest_recovery(rules: PoolRules) -> arb | None:
    """An upper bound on the mean time from any state to loss or to a whole pool with free spares.

    If nothing fails, that takes a mean time of at most F. With failures at a rate of at most L, none
    comes in that time with a probability of at least exp(-LF), by Jensen's inequality. None if the
    pool may never recover.
    """
    rates = [rate for v in rules.classes if v.parity for rate in (v.rebuild, v.sparing)]
    if not rates or not (rules.replacement is None or rules.replacement > 0):
        return None
    missing = sum(vdev.number * vdev.parity for vdev in rules.classes)
    spares = rules.hot_spares + sum(vdev.number * vdev.spares for vdev in rules.classes)
    # The longest of n exponential times has a mean of at most n.bit_length() + 1 of them.
    in_turn = rules.shared or spares > rules.hot_spares
    calm = (missing if in_turn else missing.bit_length() + 1) / reduce(arb.min, rates)
    if rules.replacement is not None:
        calm += (missing.bit_length() + spares.bit_length() + 2) / rules.replacement
    drives = sum(vdev.number * vdev.drives for vdev in rules.classes)
    return calm * (drives * rules.failure * reduce(arb.max, rules.stress) * calm).exp()
