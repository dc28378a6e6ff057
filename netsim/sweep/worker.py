"""The worker, which computes one run of a sweep in a local process or on a cluster.

It needs nothing but its job, and returns the files of the run folder as bytes.
"""

import contextlib
import io
import os
import shutil
import signal
import sys
import tempfile
import threading
import time
from pathlib import Path
from types import CellType, FunctionType
from typing import Any, NamedTuple

import cloudpickle
import psutil
from tqdm import tqdm

from netsim._support import kernels
from netsim._support.errors import RunError, blame, quietly
from netsim.engine.running import run
from netsim.records.result import Result
from netsim.scenario import Scenario
from netsim.sweep import libraries
from netsim.sweep.identity import own_modules

ATTEMPTS = 3  # how often a run is started if its worker keeps dying
DIED = f"its worker died {ATTEMPTS} times, perhaps out of memory"


class Job(NamedTuple):
    """One run to compute. `scenario` comes from `pack`, and `versions` are those of the study."""

    name: str
    scenario: bytes
    trace: str
    versions: dict[str, str]
    events: tuple[str, ...] | None = None


class JobResult(NamedTuple):
    files: dict[str, bytes]
    error: str | None = None


class _OtherVersions(Exception):
    """The worker's libraries are not the study's."""


def pack(scenario: Scenario) -> bytes:
    """Pickle a scenario with the user's code inside, since a worker may lack the user's files."""
    names = own_modules(scenario) - {"__main__"} - cloudpickle.list_registry_pickle_by_value()
    with contextlib.ExitStack() as stack:
        for module in filter(None, map(sys.modules.get, names)):
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        packed = io.BytesIO()
        _Pickler(packed).dump(scenario)
        return packed.getvalue()


class _Pickler(cloudpickle.Pickler):
    """Keeps closures that share a `nonlocal` variable together, which cloudpickle does not."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CellType):
            try:
                return _empty_cell, (), (None, {"cell_contents": value.cell_contents})
            except ValueError:  # it is empty
                return _empty_cell, ()
        reduced = super().reducer_override(value)
        if isinstance(value, FunctionType) and reduced is not NotImplemented:
            make, arguments, *rest = reduced
            return make, (*arguments[:-1], value.__closure__), *rest
        return reduced


def _empty_cell() -> CellType:
    return CellType()


@quietly()  # the warnings are in the summary
def work(job: Job, scratch: str | Path) -> JobResult:
    """Run a job in a temporary folder, and return its files or its error message."""
    with tempfile.TemporaryDirectory(prefix="netsim-", dir=scratch) as name:
        try:
            _require_versions(job)  # another version of netsim may not even unpack the scenario
            scenario = cloudpickle.loads(job.scenario)
            _require_versions(job)  # of the libraries that the user's code has now imported
            run(scenario, out=name, trace=job.trace, events=job.events, progress=False)
        except _OtherVersions as error:
            return JobResult({}, str(error))
        except RunError as error:
            # The summary's text does not name this folder, which is about to go.
            stored = Result(name).summary["error"] if error.__cause__ else None
            return JobResult({}, stored or str(error))
        except Exception as error:
            return JobResult({}, blame(error))
        files = (path for path in Path(name).rglob("*") if path.is_file())
        return JobResult({path.relative_to(name).as_posix(): path.read_bytes() for path in files})


def _require_versions(job: Job) -> None:
    differences = []
    for name, wanted in job.versions.items():
        own = libraries.versions().get(name) or libraries.version_of(name)
        if own not in (wanted, None):
            differences.append(f"the worker has {name} {own}, but the study has {wanted}")
    if differences:
        raise _OtherVersions("; ".join(differences))


def work_on_dask(job: Job, study: str) -> JobResult:
    """Call `work` on a Dask worker, unless the run has killed its worker too often.

    Dask's own count of retries also blames runs that were only waiting, so the real starts are
    counted in the scheduler's metadata.
    """
    from distributed import get_client, get_worker

    client = get_client()
    starts = client.get_metadata([study, job.name], 0)
    if starts >= ATTEMPTS:
        return JobResult({}, DIED)
    client.set_metadata([study, job.name], starts + 1)
    return work(job, get_worker().local_directory)


def serve(parent: int, first: bool, scratch: Path) -> None:
    """Set up a local worker: the coordinator handles Ctrl-C, and a worker does not outlive it."""

    def watch() -> None:
        with contextlib.suppress(psutil.NoSuchProcess):  # on Windows, os.getppid() would not notice
            coordinator = psutil.Process(parent)
            while coordinator.is_running() and coordinator.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(1)

    kernels.announces = first
    # By default tqdm's lock is a system semaphore, which a killed worker would leak.
    tqdm.set_lock(threading.RLock())
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
