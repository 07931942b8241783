"""Decodability tables, beside a rank test of every pattern."""

import itertools
import random
from math import comb

from harness import beside, best, row

from exactrel.counting.codes import Code, azure, mask_of
from exactrel.counting.matrix_codes import MatrixCode, xorbas


def listing(code: Code) -> list[int]:
    sizes = range(code.blocks - code.data + 2)
    return [
        sum(code.decodes(mask_of(c)) for c in itertools.combinations(range(code.blocks), i))
        for i in sizes[:-1]
    ] + [0]


def main() -> None:
    dice = random.Random(1)
    rows = [[dice.randrange(256) for _ in range(28)] for _ in range(6)]
    cases = {
        "`xorbas`": (lambda: xorbas("xorbas"), "1 s"),
        "a random matrix, 28 blocks, 6 parities": (
            lambda: MatrixCode("", rows, 285, generator=False),
            "10 s",
        ),
    }
    for name, (build, target) in cases.items():
        seconds, table = best(lambda build=build: build().decodable)
        theirs, plain = best(lambda build=build: listing(build()), 1)
        assert table == plain
        row(f"table of {name}", seconds, target, beside("listing", theirs, seconds))
    seconds, _ = best(lambda: azure("", 48, 4, 3).decodable)
    row(
        "table of `azure:48,4,3`",
        seconds,
        "1 s",
        f"listing: not run, {sum(comb(55, i) for i in range(8)):,} patterns",
    )


if __name__ == "__main__":
    main()
