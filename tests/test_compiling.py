"""Kernels that call kernels, and the notice that a terminal gets while they compile."""

import json
import os
import subprocess
import sys

import pytest

pty = pytest.importorskip("pty")

KERNELS = """
import gc, sys, time
from concurrent.futures import ThreadPoolExecutor
from exactrel.cli import terminal
from exactrel.support.compiling import compiled
from exactrel.support.progress import report

@compiled
def over(a, b):
    return a / b

@compiled
def halves(a):
    return over(a, 2) + over(a, 2.0)

terminal.QUIET_SECONDS = -1
with terminal.progress_shown(), ThreadPoolExecutor(2) as pool:
    if "bar" in sys.argv:
        report("simulating", 0.5)
    print([*pool.map(halves, [3, 5]), over(1, b=0)], gc.isenabled())
"""
PRINTED = "[3.0, 5.0, inf] True\n"


def run(arguments, cache, terminal):
    """Standard output, which is piped, and standard error, which may be a pseudo-terminal."""
    ours, theirs = pty.openpty() if terminal else os.pipe()
    settings = os.environ | {"NUMBA_CACHE_DIR": str(cache), "TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen(
        [sys.executable, *arguments], stdout=subprocess.PIPE, stderr=theirs, env=settings, text=True
    ) as process:
        os.close(theirs)
        errors = b""
        try:
            while data := os.read(ours, 4096):
                errors += data
        except OSError:  # This is how a pseudo-terminal ends on Linux.
            pass
        os.close(ours)
        output = process.stdout.read()
    assert process.returncode == 0, errors
    return output, errors.decode()


@pytest.fixture
def script(tmp_path):
    path = tmp_path / "kernels.py"
    path.write_text(KERNELS)
    return path


def test_a_terminal_is_told_once_and_only_by_the_run_that_compiles(script, tmp_path):
    output, errors = run([script], tmp_path, terminal=True)
    assert output == PRINTED
    assert errors.splitlines() == ["exactrel: compiling, which takes some seconds on first use"]
    assert run([script], tmp_path, terminal=True) == (PRINTED, "")


def test_a_pipe_is_told_nothing(script, tmp_path):
    assert run([script], tmp_path, terminal=False) == (PRINTED, "")
    assert list(tmp_path.rglob("*.nbc"))


def test_the_notice_is_not_written_into_a_progress_bar(script, tmp_path):
    errors = run([script, "bar"], tmp_path, terminal=True)[1]
    before, _ = errors.split("exactrel: compiling")
    assert "simulating" in before
    assert before.endswith("\x1b[2K")  # The bar's line is erased first.


@pytest.mark.slow
def test_a_first_simulation_keeps_the_notice_out_of_its_json(tmp_path):
    line = "-m exactrel simulate raid --data 1 --parity 1 --mttf 5d --mttr 1d --json"
    output, errors = run(line.split(), tmp_path, terminal=True)
    assert errors.count("compiling") == 1
    assert json.loads(output)["method"] == "plain"
