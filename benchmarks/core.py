"""RAID, clusters and the verifier."""

from fractions import Fraction

from harness import beside, best, command, row, storm

from exactrel import Cluster, Raid, export


def main() -> None:
    seconds, _ = command("solve raid --data 17 --parity 3 --afr 0.405% --mttr 6.5d", 10)
    row("`solve raid`, whole process", seconds, "0.4 s")

    wide = {"data": 200, "parity": 56, "afr": "1%", "mttr": "1d"}
    seconds, _ = best(lambda: Raid(**wide).mttdl(digits=1000))
    theirs, fraction = storm(export(Raid(**wide)), "exact")
    assert Fraction(fraction) == Raid(**wide).mttdl(exact=True).exact
    row("MTTDL of 200+56, 1,000 digits", seconds, "1 s", beside("Storm, exact", theirs, seconds))

    for m, target in ((3, "100 times Storm"), (5, "10 s"), (6, "")):
        shape = {"nodes": 100, "drives_per_node": 16, "parity": m, "repair": "parallel"}
        seconds, _ = best(lambda shape=shape: Cluster(**shape).closed_form(), 3 if m < 6 else 1)
        theirs, _ = storm(export(Cluster(**shape)), "parametric") if m < 6 else (None, "")
        peer = beside("Storm, parametric", theirs, seconds) if m < 6 else ""
        row(f"closed form of `cluster`, m={m}", seconds, target, peer)

    seconds, _ = command("verify raid --data 10 --parity 6 --mttf 461386h --mttr 12h")
    row("`verify` 10+6 to 1%, whole process", seconds, "5 s")


if __name__ == "__main__":
    main()
