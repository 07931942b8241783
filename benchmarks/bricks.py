"""Large chains, beside Storm on the exported chain."""

from fractions import Fraction

from harness import beside, best, command, isolated, row, storm

from exactrel import Brick, export


def mean_time(bricks: int) -> float:
    return best(lambda: Brick(bricks=bricks).mttdl(), 1)[0]


def main() -> None:
    seconds, years = best(lambda: Brick().mttdl_object(digits=30))
    theirs, answer = storm(export(Brick()), "float", "eigen")
    error = f", off by {abs(float(answer) / float(years) - 1):.0e}" if answer else ""
    row(
        "defaults (3,063 states), 30 digits",
        seconds,
        "0.2 s",
        beside("Storm, floats (Eigen)", theirs, seconds) + error,
    )
    row("`solve brick`, whole process", command("solve brick")[0], "3 s")
    for bricks in (25_000, 100_000):
        seconds, megabytes = isolated(mean_time, bricks)
        row(
            f"MTTDL of {bricks:,} bricks",
            seconds,
            "10 s, 1 GB" if bricks == 100_000 else "",
            f"{megabytes:.0f} MB",
        )
    for bricks, target in ((256, "10 times Storm"), (1024, "10 s")):
        seconds, years = best(lambda bricks=bricks: Brick(bricks=bricks).mttdl_object(exact=True))
        theirs, answer = storm(export(Brick(bricks=bricks)), "exact")
        assert not answer or Fraction(answer) == years.exact
        row(
            f"fraction for {bricks:,} bricks",
            seconds,
            target,
            beside("Storm, exact", theirs, seconds),
        )


if __name__ == "__main__":
    main()
