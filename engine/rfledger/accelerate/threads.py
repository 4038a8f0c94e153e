"""The faster execution: chunks on the threads of this process."""

from __future__ import annotations

import functools
import importlib.util
import itertools
import os
import weakref
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from typing import Any, Protocol

from attrs import Factory, frozen

from rfledger.accelerate.blocks import Shared
from rfledger.accelerate.plans import kept_plan
from rfledger.accelerate.runner import WORTH_COMPILING, Runner, channel_inputs, worth_compiling
from rfledger.accelerate.single import single_frame
from rfledger.errors import InputError
from rfledger.evaluate.execution import Execution, Values, together
from rfledger.evaluate.frame import Frame
from rfledger.evaluate.given import Given
from rfledger.evaluate.plan import Plan
from rfledger.evaluate.problem import Problem

# Arranging the work of a plan takes longer than the reference needs for arrays of this many items.
FEW_ITEMS = 1 << 15
KERNELS = ("auto", "always", "never")

_runners: weakref.WeakKeyDictionary[Plan, dict[tuple[Any, ...], Runner]] = weakref.WeakKeyDictionary()


class Pending(Protocol):
    def result(self) -> Any: ...


def _threads() -> int:
    setting = os.environ.get("RFLEDGER_THREADS", "")
    if setting and not (setting.isdecimal() and 0 < int(setting) <= 1024):
        raise InputError(f"RFLEDGER_THREADS must be a number from 1 to 1024, not '{setting}'")
    return int(setting or 0) or (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )


@frozen
class Threads(Execution):
    """`kernels` says when to compile. Neither changes where chunks begin."""

    threads: int = Factory(_threads)
    kernels: str = Factory(lambda: os.environ.get("RFLEDGER_KERNELS") or "auto")

    kept_plan = staticmethod(kept_plan)

    def manner(self, problem: Problem, plan: Plan) -> str:
        """The choice depends on the whole problem alone, so that every chunk of it is computed in the same way."""
        if self.kernels not in KERNELS:
            raise InputError(f"RFLEDGER_KERNELS must be one of {', '.join(KERNELS)}, not '{self.kernels}'")
        small = self.kernels == "auto" and not worth_compiling(plan.layout, problem)
        return "never" if small else self.kernels

    def terrain_loops(self, points: int) -> Any:
        """The compiled loops for terrain, or None if loading numba would take longer than they save."""
        wanted = self.kernels == "always" or (self.kernels == "auto" and points >= WORTH_COMPILING)
        if not (wanted and importlib.util.find_spec("numba")):
            return None
        return importlib.import_module("rfledger.accelerate.terrain")

    def ahead(self, function: Callable[[Any], Any], items: list[Any]) -> Iterator[Any]:
        """The function of each item, in order. Other threads compute the next few meanwhile."""
        return _on_threads(function, items, self.threads - 1)

    def beside(self, work: Callable[[], Any]) -> AbstractContextManager[Callable[[], Any]]:
        from rfledger.accelerate.beside import beside, can_fork

        return beside(work) if self.threads > 1 and can_fork() else super().beside(work)

    def one(self, plan: Plan, inputs: Mapping[str, Given]) -> Frame:
        return single_frame(plan.layout, inputs)

    def results(self, problem: Problem, plan: Plan, chunks: list[slice]) -> Iterator[Values]:
        kernels = self.manner(problem, plan)
        if kernels == "never" and chunks == [slice(0, problem.count)]:
            inputs = problem.chunk(chunks[0])
            few = together(plan.layout, inputs, problem.count, FEW_ITEMS)
            if few is None:
                runner = chunk_runner(plan, problem.common, kernels, channel_inputs(problem, chunks[0]))
                few = runner(inputs, problem.count, self._each)
            yield few
        else:
            yield from self.spread(problem, plan, chunks, kernels)

    def spread(self, problem: Problem, plan: Plan, chunks: list[slice], kernels: str) -> Iterator[Values]:
        """The chunks, several at a time."""
        runner = chunk_runner(plan, problem.common, kernels, channel_inputs(problem, chunks[0]))

        def work(chunk: slice) -> Values:
            return runner(problem.chunk(chunk), chunk.stop - chunk.start)

        return self._each(work, chunks)

    def _each(self, function: Callable[[Any], Any], items: list[Any]) -> Iterator[Any]:
        return _on_threads(function, items, self.threads if self.threads > 1 else 0)


def chunk_runner(
    plan: Plan, common: Mapping[str, Given], kernels: str, by_channel: frozenset[str] = frozenset()
) -> Callable[..., Values]:
    """From the inputs of a chunk and its number of cases to the values of the plan's roots."""
    runners, key = _runners.setdefault(plan, {}), (frozenset(common), kernels, by_channel)
    if key not in runners:
        runners[key] = Runner(plan.layout, *key)
    return functools.partial(runners[key], Shared(runners[key].split, common))


def _on_threads(function: Callable[[Any], Any], items: list[Any], threads: int) -> Iterator[Any]:
    """The function of each item, in order, from so many threads besides this one."""
    if not threads or len(items) < 2:
        yield from map(function, items)
        return
    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(threads)
    try:
        yield from in_order((pool.submit(function, item) for item in items), threads + 1)
    finally:
        pool.shutdown(cancel_futures=True)


def in_order(started: Iterator[Pending], most: int) -> Iterator[Any]:
    """Results in order, with no more than `most` and the next one started."""
    waiting = deque(itertools.islice(started, most))
    while waiting:
        waiting.extend(itertools.islice(started, 1))
        yield waiting.popleft().result()
