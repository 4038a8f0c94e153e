"""Chunks on the workers of a Dask cluster, which need this version of rfledger.

Workers that see the study's terrain sample it themselves. To any others, the heights are sent.
"""

from __future__ import annotations

import functools
import pickle
import threading
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from attrs import define, frozen

from rfledger import cache
from rfledger.accelerate.runner import channel_inputs
from rfledger.accelerate.threads import Threads, chunk_runner, in_order
from rfledger.errors import InputError, optional_module
from rfledger.evaluate.execution import Values
from rfledger.evaluate.given import Deferred, Given
from rfledger.evaluate.plan import Plan, plan
from rfledger.evaluate.problem import Problem

WAIT_SECONDS = 30

_preparing = threading.Lock()


@frozen(kw_only=True)
class Cluster(Threads):
    """`address` is that of the scheduler. The scheduler gives the chunks of a lost worker to another."""

    address: str

    def spread(self, problem: Problem, plan: Plan, chunks: list[slice], kernels: str) -> Iterator[Values]:
        distributed = optional_module("distributed", "cluster", "running on a cluster")
        by_channel = channel_inputs(problem, chunks[0])
        job = pickle.dumps((problem.graph, problem.supplies, plan.request, problem.common, kernels, by_channel))
        try:
            client = distributed.Client(self.address, timeout=WAIT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {self.address}: {error}") from None
        with client:
            try:
                client.wait_for_workers(1, timeout=WAIT_SECONDS)
            except TimeoutError:
                raise InputError(f"the scheduler at {self.address} has no workers") from None
            # As a task, the job can be sent again if the worker that holds it is lost.
            sender = _Sender(client, problem, client.submit(bytes, job))
            try:
                yield from in_order(map(sender.start, chunks), 2 * sum(client.nthreads().values()))
            except (distributed.KilledWorker, distributed.CancelledError, ImportError, OSError) as error:
                raise InputError(f"the cluster at {self.address} failed: {error}; run again to resume") from None


@define
class _Sender:
    """Once a worker has found that it does not see the files, no other is asked to."""

    client: Any
    problem: Problem
    job: Any
    workers_see: bool = True

    def start(self, chunk: slice) -> _Started:
        problem, cases = self.problem, np.arange(chunk.start, chunk.stop)
        deferred = ((n, one) for n, one in problem.inputs.items() if isinstance(one, Deferred) and self.workers_see)
        makers = {name: maker for name, one in deferred if (maker := one.sent(cases))}
        own = {n: given.compact() for n, given in problem.chunk(chunk, makers).items() if n not in problem.common}
        inputs = pickle.dumps((own, makers))
        return _Started(
            self, chunk, self.client.submit(_work, cache.digest(), self.job, inputs, len(cases), pure=False)
        )


@frozen
class _Started:
    sender: _Sender
    chunk: slice
    future: Any

    def result(self) -> Any:
        if (values := self.future.result()) is not None:
            return values
        self.sender.workers_see = False
        return self.sender.start(self.chunk).result()


@functools.lru_cache(maxsize=2)
def _prepared(job: bytes) -> tuple[Problem, Callable[[Mapping[str, Given], int], Values]]:
    graph, supplies, request, common, kernels, by_channel = pickle.loads(job)
    return Problem(graph, common), chunk_runner(plan(graph, supplies, *request), common, kernels, by_channel)


def _work(version: str, job: bytes, inputs: bytes, count: int) -> Values | None:
    """None if this worker cannot make an input that was left to it."""
    if version != cache.digest():
        raise InputError("a worker of the cluster has another version of rfledger")
    with _preparing:
        shared, runner = _prepared(bytes(job))
    own, makers = pickle.loads(inputs)
    for name, make in makers.items():
        if (given := make()) is None:
            return None
        own[name] = shared.ready(name, given)
    return runner({**shared.common, **own}, count)
