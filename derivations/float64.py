"""Where float64 goes wrong, measured. A full build needs Storm, from the extra `bench`."""

import math
from fractions import Fraction

import numpy as np

from derivations.page import Page
from exactrel import Brick, Raid, export

PARITIES = range(1, 11)
LIFE = {"mttf": "461386h", "mttr": "12h"}


def by_numpy(model: Raid | Brick) -> float | None:
    generator = np.array(
        model.chain().generator_matrix("h").subs("lam", Fraction(1, 26280)), float
    )[:-1, :-1]
    try:
        return float(np.linalg.solve(-generator, np.ones(len(generator)))[0])
    except np.linalg.LinAlgError:
        return None


def float_answers() -> dict[str, list[float | None]]:
    from benchmarks.harness import storm

    arrays = [Raid(data=10, parity=m, **LIFE) for m in PARITIES]
    answers = {"numpy": list(map(by_numpy, arrays))}
    for solver in ("default", "eigen", "elimination", "sound"):
        found = (storm(export(array, unit="h"), "float", solver, limit=10)[1] for array in arrays)
        answers[f"Storm, {solver}"] = [float(text) if text else None for text in found]
    answers["bricks"] = [
        by_numpy(Brick(bricks=64, replicas=k, user_data="60TB")) for k in range(2, 8)
    ]
    return answers


def build(page: Page) -> None:
    answers = dict(page.measured(float_answers))
    bricks, truths = (
        answers.pop("bricks"),
        [float(Raid(data=10, parity=m, **LIFE).mttdl(unit="h")) for m in PARITIES],
    )
    page.text("""
        # Where float64 goes wrong

        A state's diagonal entry is the sum of a repair rate and a far smaller failure rate. Rounding it
        leaks or adds about 10⁻¹⁶ of the repair rate, which swamps a true loss rate below that. Nothing
        overflows and nothing warns. Here is the MTTDL in hours of 10 data drives with an MTTF of
        461,386 h and an MTTR of 12 h. "None" is no answer in ten seconds.
    """)

    def cell(value: float | None) -> str:
        return "none" if value is None else f"{value:.4g}"

    page.table(
        ["Parity", "Proven", *answers],
        [(m, cell(truths[m - 1]), *(cell(a[m - 1]) for a in answers.values())) for m in PARITIES],
    )
    errors = {
        name: [
            (m, max(abs(a / t - 1), 1e-16))
            for m, a, t in zip(PARITIES, found, truths)
            if a is not None and math.isfinite(a)
        ]
        for name, found in answers.items()
    }
    assert errors["numpy"][0][1] < 1e-9
    assert all(error > 0.5 for m, error in errors["numpy"] if m > 6)
    page.figure(
        "error",
        "The relative error of float64 solvers as parity grows",
        {"": {k: v for k, v in errors.items() if v}},
        yscale="log",
        xlabel="parity drives",
        ylabel="relative error",
    )
    page.text("The same befalls one object's MTTDL, in hours, on 64 bricks that hold 60 TB:")
    proven = [
        float(Brick(bricks=64, replicas=k, user_data="60TB").mttdl_object(unit="h"))
        for k in range(2, 8)
    ]
    page.table(
        ["Replicas", "Proven", "numpy"], zip(range(2, 8), map(cell, proven), map(cell, bricks))
    )
    page.text("The wrong answers are rounding noise, so they vary with the processor and library.")
