"""Run independent tasks on this machine's cores or on a Dask cluster, and take results in order."""

import multiprocessing
import os
import signal
import sys
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any, TypeVar
from weakref import WeakSet

from exactrel.montecarlo.core.options import JOBS
from exactrel.support.errors import CrossedBoundsError, ExactrelError, InputError, LimitError, shown

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
CONNECT_SECONDS = 10
Submit = Callable[[Any], Any]


def job_count(jobs: object) -> int:
    """The number of workers that the option `jobs` asks for; None means one on each core."""
    if jobs is None:
        return (
            len(os.sched_getaffinity(0))
            if hasattr(os, "sched_getaffinity")
            else os.cpu_count() or 1
        )
    return JOBS.read(jobs)


def _identity(value: Any) -> Any:
    return value


def _call(work: Callable[[Any], Any], task: Any) -> Any:
    return work(task)


@contextmanager
def _on_cluster(work: Callable[[Any], Any], address: str) -> Iterator[tuple[Submit, int]]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "`scheduler` needs Dask; install exactrel with the extra [cluster]"
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"`scheduler`: cannot reach {shown(address)} ({error}); start it with dask scheduler"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(
                f"`scheduler`: {shown(address)} has no workers; start some with dask worker"
            ) from None
        # As a task's result, unlike scattered data, the work can be rebuilt when a worker dies.
        shared = client.submit(_identity, work, pure=False)
        yield partial(client.submit, _call, shared, pure=False), sum(client.nthreads().values())


_own_work: list[Callable[[Any], Any]] = []


def _start_worker(work: Callable[[Any], Any]) -> None:
    """Start a worker process. Ctrl-C is its parent's to handle."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _own_work[:] = [work]


def _do_own_work(task: Any) -> Any:
    return _own_work[0](task)


@contextmanager
def _on_this_machine(
    work: Callable[[Any], Any], jobs: int, compiled: bool
) -> Iterator[tuple[Submit, int]]:
    pool: Executor = ThreadPoolExecutor(jobs)
    if not compiled:
        # Forking spares the workers their imports, a user's script its main guard, and the work
        # being pickled, which a lambda cannot be.
        method = "fork" if sys.platform == "linux" else "spawn"
        pool = ProcessPoolExecutor(
            jobs, multiprocessing.get_context(method), _start_worker, (work,)
        )
    submitted: WeakSet[Future[Any]] = WeakSet()  # The pool holds on to those that are not done.

    def submit(task: Any) -> Future[Any]:
        submitted.add(future := pool.submit(work if compiled else _do_own_work, task))
        return future

    try:
        yield submit, jobs
    finally:
        processes = list(getattr(pool, "_processes", {}).values())
        # A pool that is still closing its pipes when Python exits can print a traceback.
        is_idle = all(future.done() for future in submitted)
        pool.shutdown(wait=is_idle, cancel_futures=True)
        for process in () if is_idle else processes:
            process.terminate()


def in_order(
    work: Callable[[Task], Outcome],
    tasks: Iterable[Task],
    *,
    jobs: object,
    scheduler: str | None,
    compiled: bool,
    deadline: float | None = None,
) -> Generator[Outcome, None, None]:
    """Yield `work(task)` for each task, in order, from `jobs` workers or a Dask `scheduler`.

    `compiled` work frees the interpreter's lock, so it runs in threads, and other work in processes.
    After the first outcome, it ends early if the next is not there by the `deadline`.
    """
    jobs, tasks = job_count(jobs), iter(tasks)
    if jobs == 1 and not (scheduler or compiled):
        yield from map(work, tasks)
        return
    with (
        _on_cluster(work, scheduler) if scheduler else _on_this_machine(work, jobs, compiled) as (
            submit,
            width,
        )
    ):
        running, timeout = deque(map(submit, islice(tasks, 3 * width))), None
        while running:
            try:
                outcome = running.popleft().result(timeout=timeout)
            except TimeoutError:
                return
            except (ExactrelError, CrossedBoundsError, MemoryError):
                raise
            except Exception as error:
                if not (scheduler or isinstance(error, BrokenExecutor)):
                    raise
                raise LimitError(
                    f"a worker failed ({error!r}); does each have this exactrel?"
                ) from error
            running.extend(map(submit, islice(tasks, 1)))
            yield outcome
            if deadline is not None and (timeout := deadline - time.monotonic()) <= 0:
                return
