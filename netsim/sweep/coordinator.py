"""The coordinator of a sweep, which hands the missing runs to workers and stores the results."""

import contextlib
import os
from collections import deque
from collections.abc import Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path
from typing import Any, NamedTuple

from netsim._support.errors import InputError, RunError, blame, warn
from netsim._support.progress import progress_bar
from netsim._support.signals import stop_requests
from netsim._support.wording import count
from netsim.analysis.caller import argument, either
from netsim.analysis.study.sweep_folder import RUNS
from netsim.catalog import as_scenario
from netsim.engine.own_code import value_of
from netsim.engine.running import Default
from netsim.metrics.own import declared
from netsim.parameters.description import describe, flatten
from netsim.parameters.fields import check_whole
from netsim.records import layout
from netsim.records.manifest import TracePlan, label
from netsim.scenario import Scenario
from netsim.sweep import adding, libraries
from netsim.sweep.backends import Cluster, Local, backend
from netsim.sweep.grid import ParameterGrid, Point, in_words
from netsim.sweep.identity import (
    code_digest,
    identity,
    is_of_metrics,
    library_versions,
    own_parts,
    short_hash,
)
from netsim.sweep.results import Sweep
from netsim.sweep.store import Store, locked, write_derived_files
from netsim.sweep.worker import ATTEMPTS, DIED, Job, JobResult, pack

POLL_S = 5  # the time between two checks of the number of workers
SCENARIOS_LEVEL = Default("off")


class _Run(NamedTuple):
    point: Point
    repeat: int
    attempt: int = 1

    @property
    def id(self) -> str:
        return self.point.run_id(self.repeat)


def run_sweep(
    scenario: Scenario | str | os.PathLike[str],
    vary: Mapping[Any, Any] | None = None,
    *,
    repeat: int = 1,
    fixed: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    trace: str = SCENARIOS_LEVEL,
    progress: bool | None = None,
    events: Any = None,
) -> Sweep:
    """Run every combination of the values in `vary`, `repeat` times.

    Runs that `out` already holds are reused, and any of the scenario's `metrics` that they lack are
    added to them. A failed run does not raise an error: it gives a warning, and is listed in the
    result's `failures`.

    Args:
        scenario: A Scenario, a scenario's name or a .py file.
        vary: Lists of values by dotted path. A value is in SI, or is text as on the command line:
            "10dBm", a range such as "10:10:50", or "mine.py:careful". A dict in place of a list
            names its values. Keys that vary together are a tuple, with a list of tuples.
        repeat: The number of runs at each point. Repetition i has the scenario's seed + i.
        fixed: Values for every point, by dotted path, applied together with the varied ones.
        out: The study's folder. By default it is in logs/, and named after the keys and options.
        jobs: The number of runs at a time; by default one for each core.
        scheduler: A Dask client or a scheduler's address; by default the runs get local processes.
        trace: Each run's trace level: "off", "slots", "sensors" or "full". By default it is the
            scenario's `trace`, or else "off".
        progress: Whether to show a bar; by default only on a terminal.
        events: The names of the only events to trace. They turn the trace on.

    Example:
        >>> from netsim.sweep import run_sweep
        >>> study = run_sweep(netsim.Scenario(slots=5), {"policy.w": "10:10:20"}, jobs=1)
        >>> study.runs["policy.w"].tolist()
        [10, 20]
    """
    command = None if isinstance(scenario, Scenario) else ["netsim", "run", os.fspath(scenario)]
    study = Study(as_scenario(scenario), vary or {}, fixed or {}, repeat, trace, command, events)
    result = study.run(out, jobs, scheduler, progress)
    if result.failures:
        warn(
            f"{count(len(result.failures), 'run')} failed, the first with: "
            f"{result.failures[0]['error']}"
        )
    return result


class Study:
    """A validated grid of scenarios that is ready to run.

    `command` is the command line of the base scenario, if it has one. The other arguments are those
    of `run_sweep`.
    """

    def __init__(
        self,
        base: Scenario,
        vary: Mapping[Any, Any],
        fixed: Mapping[str, Any],
        repeat: int,
        trace: str,
        command: list[str] | None,
        events: Any = None,
    ) -> None:
        self._repeat = check_whole("repeat", repeat)
        if isinstance(trace, Default):
            trace = base.trace or trace
        if events is not None and TracePlan(trace).base == "off":
            trace = "sensors"
        self._plan = TracePlan(trace, events=events)
        traced: dict[str, Any] = {"the trace level": self._plan.base}
        if events is not None:
            traced["the traced events"] = sorted(self._plan.events)
        self._command = command
        grid = ParameterGrid(base, vary, fixed, self._repeat)
        if "trace" in (*grid.values, *fixed):
            raise InputError(f"all runs of a sweep have one trace level; give {argument('trace')}")
        self._points = grid.points
        self._varies_metrics = any(map(is_of_metrics, grid.values))
        self.reused = 0
        self.measured_anew = 0  # the stored runs that got new or changed metrics

        given = {key: value_of(value.loaded) for key, value in sorted(grid.fixed.items())}
        shared = {key: value for key, value in given.items() if not is_of_metrics(key)}
        options = flatten({key: describe(value) for key, value in shared.items()})
        name = label(base)["scenario"]
        kind = [sorted(grid.values), options, *traced.values(), *map(sorted, grid.together)]
        self._default_folder = layout.LOGS / f"{layout.slug(name)}-sweep-{short_hash(kind)[:6]}"

        varied = [value_of(value.loaded) for values in grid.values.values() for value in values]
        used = library_versions((base, *given.values(), *varied))
        netsims = libraries.versions()
        self._versions = used | netsims

        unvaried = {
            key: value
            for key, value in identity(base).items()
            if key not in grid.values and key not in options
        }
        if list(own_parts(tuple(shared.values()))):
            unvaried["the fixed values' code"] = code_digest(tuple(shared.values()))
        self._manifest = {
            "scenario": name,
            "vary": {key: self._labels(key) for key in grid.values},
            "units": grid.units,
            "together": grid.together,
            "repeat": self._repeat,
            "identity": {**netsims, **traced, **unvaried, **options},
            "libraries": {key: version for key, version in used.items() if key not in netsims},
        }

    def _labels(self, key: str) -> list[Any]:
        labels = dict.fromkeys(point.labels[key] for point in self._points)
        return [each for each in labels if each is not None]

    @property
    def scenarios(self) -> list[Scenario]:
        return [point.scenario for point in self._points]

    def run(self, out: Any, jobs: int | None, scheduler: Any, progress: bool | None) -> Sweep:
        """Compute the runs that the folder lacks, and return the stored sweep."""
        jobs = None if jobs is None else check_whole("jobs", jobs, most=10_000)
        is_client = hasattr(scheduler, "get_executor")
        if not (scheduler is None or isinstance(scheduler, str) or is_client):
            raise InputError(
                f"scheduler must be a Dask client or an address, not {type(scheduler).__name__}"
            )
        self.folder = self._default_folder if out is None else Path(out)
        try:
            pack(self._points[0].scenario)
        except Exception as error:
            raise InputError(
                f"the scenario cannot be sent to another process: {blame(error)}"
            ) from error
        run_ids = {run.id for run in self._runs()}
        with locked(self.folder):
            try:
                with contextlib.closing(Store(self.folder, dict(self._manifest), run_ids)) as store:
                    self._add_metrics(store)
                    self._complete(store, jobs, scheduler, progress)
                    write_derived_files(self.folder)
            except OSError as error:
                cause = error.strerror or error
                raise RunError(f"the sweep stopped: {cause}. {self._kept()}") from error
            except KeyboardInterrupt:
                raise KeyboardInterrupt(f"interrupted. {self._kept()}") from None
            return Sweep(self.folder)

    def _runs(self) -> list[_Run]:
        """List the runs repetition by repetition, so that a stopped study can still be compared."""
        return [_Run(point, repeat) for repeat in range(self._repeat) for point in self._points]

    def _kept(self) -> str:
        again = either("command", "call")
        return f"The finished runs are in {self.folder}, and the same {again} goes on"

    def _add_metrics(self, store: Store) -> None:
        """Bring the metrics of every stored run up to date, also of those outside this grid."""
        if not any(point.scenario.metrics for point in self._points):
            return
        points = {run.id: run.point for run in self._runs()}
        for run_id, point in points.items():  # a folder with another study must stay untouched
            store.has(run_id, point.digest, in_words(point.labels))
        for path in sorted((self.folder / RUNS).glob(f"*/{layout.POINT}")):
            point = points.get(path.parent.name, self._points[0])
            if path.parent.name in points or not self._varies_metrics:
                metrics = declared(point.scenario.metrics)
                failures = adding.add_to_run(path.parent, metrics, point.metric_digests)
                self.measured_anew += failures is not None

    def _complete(
        self, store: Store, jobs: int | None, scheduler: Any, progress: bool | None
    ) -> None:
        """Compute and store each missing run, and start it again if its worker dies."""
        runs = self._runs()
        todo = deque(
            run
            for run in runs
            if not store.has(run.id, run.point.digest, in_words(run.point.labels))
        )
        self.reused = len(runs) - len(todo)
        if not todo:
            return
        failures: list[dict[str, Any]] = []
        running: dict[Future[JobResult], _Run] = {}
        with (
            stop_requests(at_once=True) as stop,
            backend(scheduler, jobs, store.scratch) as workers,
            progress_bar(len(todo), "run", "sweep", progress) as bar,
        ):
            while todo or running:
                if stop.is_set():
                    raise KeyboardInterrupt
                self._fill(workers, todo, running)
                for future in wait(running, timeout=POLL_S, return_when=FIRST_COMPLETED).done:
                    run = running.pop(future)
                    outcome = _outcome(future)
                    # The worker gets its next run now, so that it need not wait for the disk. A
                    # lost connection is raised again once this run is stored.
                    with contextlib.suppress(ConnectionError):
                        self._fill(workers, todo, running)
                    if outcome is None and run.attempt < ATTEMPTS:
                        todo.appendleft(run._replace(attempt=run.attempt + 1))
                    else:
                        self._record(store, run, outcome or JobResult({}, DIED), failures)
                        bar.update()

    def _record(
        self, store: Store, run: _Run, outcome: JobResult, failures: list[dict[str, Any]]
    ) -> None:
        facts = {"values": run.point.labels, "repeat": run.repeat}
        if outcome.error is None:
            digests = {"digest": run.point.digest, "metrics": run.point.metric_digests}
            store.add(run.id, facts | digests, outcome.files)
            return
        command = run.point.command(self._command, run.repeat)
        failures.append({**facts, "error": outcome.error, "command": command})
        store.note_failures(failures)

    def _fill(
        self, workers: Local | Cluster, todo: deque[_Run], running: dict[Future[JobResult], _Run]
    ) -> None:
        """Submit waiting runs until the workers have no room for more."""
        for _ in range(min(workers.room() - len(running), len(todo))):
            run = todo[0]
            scenario = pack(run.point.repetition(run.repeat))
            job = Job(run.id, scenario, self._plan.base, self._versions, self._plan.events)
            future = workers.submit(job)
            running[future] = todo.popleft()  # only now, since submitting may fail


def _outcome(future: Future[JobResult]) -> JobResult | None:
    """Return the result of a finished job, or None if its worker was lost."""
    if future.cancelled():
        return None
    error = future.exception()
    if error is None:
        return future.result()
    if type(error).__name__ in ("TerminatedWorkerError", "KilledWorker"):  # loky's and Dask's
        return None
    return JobResult({}, blame(error))
