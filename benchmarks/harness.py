"""Timing, and Storm as the peer. Storm runs in its own process, so that it can be stopped."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

sys.set_int_max_str_digits(0)  # Storm gives its fractions as text.


def best(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The shortest wall time, and the last result."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return min(times), result


def python(*words: str, **options: Any) -> subprocess.CompletedProcess[str]:
    """Run a fresh Python. It may cache bytecode, since an installed package has its bytecode."""
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    return subprocess.run(
        [sys.executable, *words], capture_output=True, text=True, env=environment, **options
    )


def command(line: str, repeats: int = 3) -> tuple[float, str]:
    """A whole process."""
    return best(lambda: python("-m", "exactrel", *line.split(), check=True).stdout, repeats)


def _report(work: Callable[..., Any], arguments: tuple[Any, ...], pipe: Any) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Storm logs to standard output.
    result = work(*arguments)
    status = Path("/proc/self/status").read_text() if sys.platform == "linux" else "VmHWM: nan"
    pipe.send((result, float(status.partition("VmHWM:")[2].split()[0]) / 1024))


def isolated(work: Callable[..., Any], *arguments: Any, limit: float = 60) -> tuple[Any, float]:
    """The result and peak MB of a fresh process, or (None, nan) if it takes too long."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_report, args=(work, arguments, theirs))
    process.start()
    theirs.close()
    try:
        return ours.recv() if ours.poll(limit) else (None, float("nan"))
    except EOFError:
        raise RuntimeError(f"{work.__name__} failed; its error is above") from None
    finally:
        process.kill()
        process.join()


def _storm(prism: str, numbers: str, solver: str) -> tuple[float, str]:
    import stormpy

    kind = {"float": float, "exact": stormpy.Rational, "parametric": stormpy.RationalFunction}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "chain.prism")
        path.write_text(prism)
        program = stormpy.parse_prism_program(path, prism_compatibility=True)
    properties = stormpy.parse_properties('T=? [F "loss"]', program)
    built = stormpy.build_model[kind[numbers]](program, properties)
    environment = stormpy.environments.sound() if solver == "sound" else None
    if solver not in ("default", "sound"):
        environment = stormpy.Environment()
        environment.solver().set_linear_equation_solver_type(
            stormpy.environments.EquationSolverType[solver.upper()]
        )
    seconds, result = best(
        lambda: stormpy.model_checking(
            built, properties[0], only_initial_states=True, environment=environment
        ),
        1,
    )
    return seconds, str(result.get_value(built.initial_states[0]))


def storm(
    prism: str, numbers: str, solver: str = "default", limit: float = 60
) -> tuple[float | None, str]:
    """Storm's time to check an exported chain, without reading and building it, and its answer."""
    return isolated(_storm, prism, numbers, solver, limit=limit)[0] or (None, "")


def beside(peer: str, theirs: float | None, ours: float) -> str:
    if theirs is None:
        return f"{peer}: no answer in time"
    return f"{peer}: {theirs:.3g} s ({theirs / ours:.3g} times ours)"


def row(case: str, seconds: float, target: str = "", remark: str = "") -> None:
    print(f"| {case} | {seconds:.3g} s | {target} | {remark} |", flush=True)
