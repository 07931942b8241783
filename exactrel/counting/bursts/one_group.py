"""The exact risk of one group under bursts, by inclusion and exclusion.

The probability that exactly the set B of chunks is up is the alternating sum, over the sets A that
hold B, of the probability that A is all up. A shock that hits B then changes the number of missing
chunks. `subsets` gives the sums over the sets. They cancel heavily, so the caller must raise the
precision.
"""

from math import comb
from typing import NamedTuple

from flint import arb, arb_poly, fmpq

from exactrel.counting.bursts.subsets import Subset, Sums, Weight, added
from exactrel.storage.tolerance import GroupRisk, Tolerance


class Risks(NamedTuple):
    """Of one group, or summed over several. Neither counts the probability of a read error yet."""

    rate: GroupRisk
    """How often a shock loses the group, and how often one leaves it with no parity."""
    state: GroupRisk
    """The probabilities of the same at a random moment."""


def _hit_rate(hit: arb_poly, size: int, chosen: int) -> arb:
    """The rate of the shocks that hit a uniform choice of so many among a set's chunks."""
    terms = enumerate(hit.coeffs()[: chosen + 1])
    return sum((rate * fmpq(comb(chosen, s), comb(size, s)) for s, rate in terms), arb(0))


def group_risks(sums: Sums, tolerance: Tolerance) -> Risks:
    """From the sums over the subsets of some groups' chunks, the sum of those groups' risks."""
    by_size = added((Subset(subset.size), weight) for subset, weight in sums.items())
    width, zero = tolerance.width, arb(0)
    lost_rate = exposed_rate = exposed = zero
    lost = by_size[Subset(0)].up
    for missing in range(tolerance.most + 1):
        exposure = tolerance.risk(0, missing).exposed
        probability = leaving = entering = zero  # `leaving` is net of those that enter.
        for size in range(width - missing, width + 1):
            up, hit = by_size.get(Subset(size), Weight(zero, arb_poly()))
            more = size - (width - missing)
            ways = fmpq(
                (-1) ** more * comb(width, missing) * comb(missing, more), comb(width, size)
            )
            probability += up * ways
            leaving += (any_chunk := hit(1)) * ways
            if exposure:
                entering += (_hit_rate(hit, size, width - missing) - any_chunk) * ways
        lost -= probability * tolerance.decodes(missing)
        lost_rate += leaving * tolerance.decodes(missing)
        exposed += probability * exposure
        exposed_rate += entering * exposure
    return Risks(GroupRisk(lost_rate, exposed_rate), GroupRisk(lost, exposed))
