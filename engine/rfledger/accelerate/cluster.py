"""Chunks on the workers of a Dask cluster. They need this version of rfledger, and no access to the study's files."""

from __future__ import annotations

import functools
import pickle
import threading
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from attrs import frozen

from rfledger import cache
from rfledger.accelerate.threads import Threads, chunk_runner, in_flight
from rfledger.errors import InputError, optional_module
from rfledger.evaluate.execution import Values
from rfledger.evaluate.given import Given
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
        job = pickle.dumps((problem.graph, problem.supplies, plan.request, problem.common, kernels))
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
            held = client.submit(bytes, job)

            def submit(inputs: dict[str, Given], count: int) -> Any:
                own = {name: given.compact() for name, given in inputs.items() if name not in problem.common}
                return client.submit(_work, cache.digest(), held, pickle.dumps(own), count, pure=False)

            try:
                yield from in_flight(problem, chunks, submit, 2 * sum(client.nthreads().values()))
            except (distributed.KilledWorker, distributed.CancelledError, ImportError, OSError) as error:
                raise InputError(f"the cluster at {self.address} failed: {error}; run again to resume") from None


@functools.lru_cache(maxsize=2)
def _prepared(job: bytes) -> tuple[Mapping[str, Given], Callable[[Mapping[str, Given], int], Values]]:
    graph, supplies, request, common, kernels = pickle.loads(job)
    return common, chunk_runner(plan(graph, supplies, *request), common, kernels)


def _work(version: str, job: bytes, inputs: bytes, count: int) -> Values:
    if version != cache.digest():
        raise InputError("a worker of the cluster has another version of rfledger")
    with _preparing:
        common, runner = _prepared(bytes(job))
    return runner({**common, **pickle.loads(inputs)}, count)
