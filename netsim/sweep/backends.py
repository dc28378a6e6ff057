"""The backends that compute a sweep's runs: local processes, and a Dask cluster."""

import contextlib
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from netsim._support.errors import InputError, warn
from netsim._support.threads import ONE_THREAD_ENV
from netsim.analysis.caller import argument
from netsim.sweep.worker import Job, serve, work, work_on_dask

_CONNECT_S = 10
# How long to wait for a cluster to replace its workers. Stopping loses nothing, since a sweep can
# be resumed.
PATIENCE_S = 60


class Local:
    """Runs each job in a local process.

    Each process has a pool of its own, so that its death does not take other runs with it.
    """

    def __init__(self, jobs: int, scratch: Path) -> None:
        self._jobs = jobs
        self._scratch = scratch
        self._pools: dict[Future[Any], Any] = {}  # by the latest job of each
        self._started: list[Any] = []  # which includes a pool whose `submit` Ctrl-C interrupts

    def room(self) -> int:
        """Return how many jobs may be under way at once."""
        return self._jobs

    def submit(self, job: Job) -> Future[Any]:
        from loky import BrokenProcessPool, ProcessPoolExecutor

        self._scratch.mkdir(parents=True, exist_ok=True)
        for done in [future for future in self._pools if future.done()]:
            idle = self._pools.pop(done)
            try:
                return self._give(idle, job)
            except BrokenProcessPool:
                idle.shutdown(kill_workers=True)
        arguments = (os.getpid(), not self._started, self._scratch)
        pool = ProcessPoolExecutor(1, initializer=serve, initargs=arguments, env=ONE_THREAD_ENV)
        self._started.append(pool)
        return self._give(pool, job)

    def _give(self, pool: Any, job: Job) -> Future[Any]:
        future = pool.submit(work, job, self._scratch)
        self._pools[future] = pool
        return future

    def close(self) -> None:
        for pool in self._started:
            pool.shutdown(kill_workers=True)
        shutil.rmtree(self._scratch, ignore_errors=True)


class Cluster:
    """Runs jobs on a Dask cluster, which itself restarts the jobs of a lost worker."""

    def __init__(self, client: Any, jobs: int | None) -> None:
        self._client = client
        self._jobs = jobs
        self._executor = client.get_executor(pure=False)
        self._study = f"netsim-{uuid.uuid4().hex}"
        self._last_seen: float | None = None
        self._told = False

    def room(self) -> int:
        """Return how many jobs keep every worker busy, and make an adaptive cluster grow.

        It warns if the cluster has no workers, and raises an error if lost ones are not replaced.
        """
        with self._connected():
            threads = sum(self._client.nthreads().values())
        if threads:
            self._last_seen = time.monotonic()
            self._told = False
        elif not self._told:
            limit = "until one joins" if self._last_seen is None else f"{PATIENCE_S} s for another"
            warn(f"the Dask scheduler has no workers; the sweep waits {limit}")
            self._told = True
        elif self._last_seen is not None and time.monotonic() - self._last_seen > PATIENCE_S:
            raise ConnectionError(
                "the Dask scheduler has lost all its workers, perhaps to a run that kills them"
            )
        return self._jobs or max(2 * threads, 4)

    def submit(self, job: Job) -> Future[Any]:
        with self._connected():
            return self._executor.submit(work_on_dask, job, self._study)

    def close(self) -> None:
        with contextlib.suppress(ConnectionError), self._connected():
            self._executor.shutdown(wait=False)
            self._client.set_metadata(self._study, None)

    @contextlib.contextmanager
    def _connected(self) -> Iterator[None]:
        if self._client.status != "running":
            raise ConnectionError("the connection to the Dask scheduler is lost")
        try:
            yield
        except OSError as error:
            raise ConnectionError(
                f"the connection to the Dask scheduler is lost ({error})"
            ) from error


@contextlib.contextmanager
def backend(scheduler: Any, jobs: int | None, scratch: Path) -> Iterator[Local | Cluster]:
    """Open the backend that `scheduler` asks for, and close it afterwards.

    `scratch` is the folder in which local workers keep their unfinished runs.
    """
    with contextlib.ExitStack() as stack:
        if scheduler is None:
            from loky import cpu_count

            chosen: Local | Cluster = Local(jobs or cpu_count(), scratch.absolute())
        elif isinstance(scheduler, str):
            chosen = Cluster(stack.enter_context(_connect(scheduler)), jobs)
        else:
            chosen = Cluster(scheduler, jobs)
        stack.callback(chosen.close)
        yield chosen


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            f"{argument('scheduler')} needs Dask: pip install 'dask[distributed]'"
        ) from None
    try:
        return Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
