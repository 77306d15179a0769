"""Timing and memory for the benchmarks, in CPU time, which a busy machine disturbs least."""

import platform
import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import scipy
from threadpoolctl import threadpool_limits

_Result = TypeVar("_Result")


class Timed(NamedTuple, Generic[_Result]):
    result: _Result
    seconds: float


def timed(work: Callable[[], _Result], *, repeats: int = 1) -> Timed[_Result]:
    """The result and the least CPU time of `repeats` calls, on one thread."""
    with threadpool_limits(1):
        return min((_once(work) for _ in range(repeats)), key=lambda run: run.seconds)


def _once(work: Callable[[], _Result]) -> Timed[_Result]:
    start = time.process_time()
    result = work()
    return Timed(result, time.process_time() - start)


def peak_bytes(work: Callable[[], object]) -> int:
    """The most memory that Python and numpy hold at once for a call. Tracing slows it down."""
    tracemalloc.start()
    try:
        with threadpool_limits(1):
            work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def environment() -> str:
    return (
        f"{platform.machine()} {platform.system()}, Python {platform.python_version()}, "
        f"numpy {np.__version__}, scipy {scipy.__version__}, one thread, CPU time"
    )


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A Markdown table, each row as soon as it is measured."""
    print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|", flush=True)
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
