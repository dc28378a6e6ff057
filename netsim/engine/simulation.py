"""A run that advances a slot at a time. `netsim.run` is a loop over it."""

import contextlib
import copy
import gc
import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn, Self

from netsim._support.arrays import native
from netsim._support.errors import InputError, RunError, blame, warn
from netsim._support.kernels import working_s
from netsim._support.limits import keep_freed_memory
from netsim._support.threads import one_thread
from netsim.catalog import as_scenario
from netsim.devices import sensor_state
from netsim.engine.delivered import Delivered
from netsim.engine.input_warnings import about_inputs
from netsim.engine.nodes.assembly import Assembly
from netsim.engine.run_warnings import about_run
from netsim.engine.setup import Setup, as_bad_input, draw_site
from netsim.files import reading_warnings
from netsim.link.config import needs_pilots
from netsim.link.sealing import protect_copies
from netsim.metrics.own import declared
from netsim.parameters.description import name_of
from netsim.parameters.fields import check_choice, check_whole
from netsim.parameters.sharing import copy_for_a_run
from netsim.policies import Decision, State
from netsim.records import computed, layout
from netsim.records.events import Tracer
from netsim.records.in_memory import result_in_memory
from netsim.records.manifest import TracePlan, label, own_level, write_manifest
from netsim.records.result import Result
from netsim.records.writer import FolderWriter
from netsim.scenario import Scenario

Until = Callable[[State], Any] | str | None


class Simulation:
    """A simulation that you advance a slot at a time, by its own policy or by your decisions.

    Several can be open at once. While one is open, BLAS uses one thread, so that your own calls to
    the solvers round as they do in `netsim.run`.

    Args:
        scenario: A `Scenario`, a scenario's name or a .py file.
        out: A new folder in which to store the run. Without it, nothing is written.
        trace: With `out`: "off", "slots", "sensors" or "full". By default it is the scenario's
            `trace`, or else "sensors".
        until: A condition on which to stop early: "outage" for the first outage, or a function of
            the `State` that returns a true value. The function is called between slots, and a text
            that it returns becomes the summary's `stop_reason`.
        events: With `out`: the names of the only events to trace, of any level.

    Attributes:
        scenario: The `Scenario`.
        policy: This run's own copy of the scenario's policy, with all that it has learnt so far.
        folder: The run's folder, or None.

    >>> with netsim.Simulation("site_files", until=lambda state: state.slot == 5) as simulation:
    ...     while not simulation.done:
    ...         delivered = simulation.step()
    >>> simulation.summary["slots"], simulation.summary["status"]
    (5, 'stopped')
    """

    def __init__(
        self,
        scenario: Scenario | str | os.PathLike[str],
        *,
        out: str | os.PathLike[str] | None = None,
        trace: str | None = None,
        until: Until = None,
        events: Any = None,
        _setup: Setup | None = None,
    ) -> None:
        self.scenario: Scenario = as_scenario(scenario)
        is_traced = out is not None or events is not None
        level = trace or (own_level(self.scenario, events) if is_traced else "off")
        plan = TracePlan(level, events=events)
        if out is None and plan.any:
            raise InputError("a trace needs a folder; give out=... as well")
        if isinstance(until, str):
            check_choice("until", until, ("outage",))
        elif until is not None and not callable(until):
            raise InputError(f'until must be "outage" or a function of the state, not {until!r}')
        setup = _setup or Setup(*draw_site(self.scenario), plan, stored=out is not None)
        self._until = until
        self._tracer = Tracer()
        self._tracer.level = 0  # until the first slot opens
        with as_bad_input("copying the policy and the processes"):
            # Each run starts afresh, and objects that these share stay shared.
            fresh = copy_for_a_run(self.scenario)
        self.policy: Any = fresh.policy
        self._functions = [each for each in declared(fresh.metrics) if each.function]
        self._site = setup.site
        with as_bad_input("starting the scenario's processes"):
            self._nodes = Assembly(fresh, setup, self._tracer, self._decide, fresh.processes)
        self._recorder = self._nodes.recorder
        # Every wake-up makes a short-lived object, and thousands would start the garbage collector
        # in each slot.
        self._objects = 5000 + 4 * sum(setup.site.gains.shape)
        self._status = "running"
        self._is_in_a_slot = False
        self._ending: dict[str, Any] = {}
        self._summary: dict[str, Any] | None = None
        self._early = about_inputs(self.scenario, setup.site)
        for message in self._early:
            warn(message)
        self._early += reading_warnings(self.scenario)  # which were given when the files were read
        self.folder: Path | None = (
            layout.claim_folder(out, label(self.scenario)["scenario"]) if setup.stored else None
        )
        self._held = contextlib.ExitStack()
        self._held.enter_context(one_thread())
        if needs_pilots(self.scenario.link):
            keep_freed_memory()
        self._start(setup)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: Any) -> None:
        if kind is not None and not self.done:
            self._end("interrupted")
        self.close()

    def __deepcopy__(self, memo: dict[int, Any]) -> "Simulation":
        return self._twin(memo, seed=None)

    def __copy__(self) -> NoReturn:
        raise InputError("two simulations cannot share their nodes; use copy.deepcopy")

    def __repr__(self) -> str:
        progress = f"{self._recorder.slots} of {self.scenario.slots} slots"
        return f"<netsim.Simulation, {self._status}: {progress}>"

    @property
    def done(self) -> bool:
        """Whether the run has had all its slots, has been stopped, or has failed."""
        return self._status != "running"

    @property
    def state(self) -> State:
        """What a policy sees at the start of the next slot; once `done`, at the end of the run."""
        return self._nodes.cpu.state

    @property
    def summary(self) -> dict[str, Any]:
        """The metrics so far. Once `done`, they are `netsim.run`'s, with their warnings."""
        if not self.done:
            return self._with_functions(self._recorder.results(self._status))
        if self._summary is None:
            self._summary = self._with_functions(self._final_results())
            self._warn(self._summary)
        return self._summary

    def step(self, decision: Decision | None = None, *, most_slots: int = 1) -> Delivered:
        """Simulate one slot.

        Args:
            decision: The `Decision` for the slot. By default an earlier decision goes on if it
                still holds, and otherwise the scenario's policy decides. If that policy has a
                setting `active`, your decision must have that number of sensors too.
            most_slots: The most slots that the step may take at once, where a decision holds and
                the slots are identical. `Delivered.slots` says how many it took.

        Returns:
            A `Delivered` with each sensor's rate and energies in the slot.

        Raises:
            RunError: If your decision breaks a constraint, in which case nothing has happened and
                you can try another. It is also raised if the scenario's own code fails, which ends
                the run.
        """
        if self.done:
            raise RunError(
                f"the simulation is done ({self._status}) after {self._recorder.slots} slots"
            )
        started_s = working_s()
        if most_slots != 1:
            most_slots = 1 if callable(self._until) else check_whole("most_slots", most_slots)
        given = None
        if decision is not None:
            given = self._nodes.cpu.checked(decision)
            self._recorder.external_decisions += 1
        thresholds = gc.get_threshold()
        # The threshold applies to the whole process. At 0, the user has turned the collector off.
        holds_collector = thresholds[0] and threading.current_thread() is threading.main_thread()
        if holds_collector:
            gc.set_threshold(max(thresholds[0], self._objects), *thresholds[1:])
        try:
            self._is_in_a_slot = True
            delivered = self._nodes.run_slots(given, most_slots)
            self._is_in_a_slot = False
            reason = self._reason_to_stop()
        except (Exception, SystemExit, KeyboardInterrupt) as error:
            self._fail(error)
        finally:
            if holds_collector:
                gc.set_threshold(*thresholds)
        self._recorder.wall_s += working_s() - started_s
        if reason is not None:
            self.stop(reason)
        elif self._nodes.slot == self.scenario.slots:
            self._end("complete")
        return delivered

    def fork(self, seed: int) -> "Simulation":
        """Return a copy whose future random numbers differ: its arrivals, losses and fading.

        `copy.deepcopy(simulation)` instead gives a copy that goes on exactly as this one would.
        Both kinds of copy have their own queues, pending messages, policy and memory, and store no
        folder. Functions are not copied, so a policy must keep its data in `state.memory` or in its
        own attributes.

        Args:
            seed: Forks of one simulation in one slot have the same future if their seeds are equal.

        Raises:
            InputError: If something cannot be copied, such as a process that is still running.

        >>> simulation = netsim.Simulation("site_files")
        >>> future = simulation.fork(seed=2)
        >>> _ = future.step()
        >>> future.state.slot, simulation.state.slot
        (1, 0)
        """
        return self._twin({}, check_whole("seed", seed, least=0))

    def stop(self, reason: str = "stop() was called") -> None:
        """End the run here, unless it is done.

        Args:
            reason: The summary's `stop_reason`.
        """
        if not self.done:
            self._end("stopped", stop_reason=layout.plain_data(str(reason)))

    def close(self) -> None:
        """Stop, unless the run is done, and finish its folder. Leaving a `with` block does this."""
        self.stop("the simulation was closed")

    def _twin(self, memo: dict[int, Any], seed: int | None) -> "Simulation":
        """Return a copy of this simulation, which draws other random numbers if given a `seed`."""
        if self._status == "failed" or (self._is_in_a_slot and not self.done):
            when = "after it has failed" if self.done else "within a slot, but only between steps"
            raise InputError(f"a simulation cannot be copied {when}")
        twin = memo[id(self)] = object.__new__(type(self))
        held = memo[id(self._held)] = contextlib.ExitStack()
        shared: dict[int, Any] = {id(self.scenario): self.scenario}
        self._nodes.prepare_copy(shared)
        shared.pop(id(self.policy), None)
        for key, value in shared.items():
            memo.setdefault(key, value)
        for what, part in {"the policy": self.policy, "state.memory": self.state.memory}.items():
            with as_bad_input(f"copying {what}"):
                copy.deepcopy(part, memo)
        with as_bad_input("copying the sensors' access rules and their memories"):
            vars(twin).update(copy.deepcopy(vars(self), memo), folder=None)
        protect_copies(memo)
        if not self.done:
            held.enter_context(one_thread())
            nodes: Assembly = vars(twin)["_nodes"]
            nodes.resume(seed)
        return twin

    def _start(self, setup: Setup) -> None:
        try:
            if self.folder is not None:
                writer = FolderWriter(self.folder, self.scenario, setup.plan, self._tracer)
                self._recorder.writer = writer
                self._held.callback(writer.close)
                self._recorder.busy = True
                write_manifest(self.folder, self.scenario, setup.site, setup.pilots, setup.plan)
                writer.open()
                self._recorder.checkpoint()
                self._recorder.busy = False
            self._nodes.start()
            reason = self._reason_to_stop()
        except (Exception, SystemExit, KeyboardInterrupt) as error:
            self._fail(error)
        if reason is not None:
            self.stop(reason)

    def _decide(self, state: State) -> Any:
        return self.policy(state)  # looked up each time, since a user may replace it

    def _reason_to_stop(self) -> str | None:
        asked = self._nodes.world.stop_reason
        if asked is not None or self._until is None:
            return asked
        if isinstance(self._until, str):
            down = self._nodes.snapshot[sensor_state.DOWN]
            return f"the first outage, of sensor {down.argmax()}" if down.any() else None
        verdict = native(self._until(self.state))
        if not verdict:
            return None
        if isinstance(verdict, str):
            return verdict
        return f"the condition {name_of(self._until)} was met"

    def _fail(self, error: BaseException) -> NoReturn:
        """End the run after an error, store the slots that have finished, and raise."""
        writer = self._recorder.writer
        if writer and writer.error:
            self._abandon(writer.error)
        if self._recorder.busy:
            self._abandon(error)
        if isinstance(error, KeyboardInterrupt):
            self._end("interrupted")
            raise error
        text = layout.plain_data(f"slot {self._tracer.slot}: {blame(error)}")
        self._end("failed", error=text)
        if self.folder:
            text += f". The slots before it are in {self.folder}"
        failure = RunError(text)
        failure.folder = self.folder
        raise failure from error

    def _end(self, status: str, **ending: Any) -> None:
        self._status = status
        self._ending = ending
        writer = self._recorder.writer
        try:
            if writer:
                self._summary, tables = self._final_results()
                writer.finish(self._summary, tables, self._recorder.tally.snapshot)
                if self._functions:  # only now, so that whatever they do, the run is stored
                    result = self._with_policy(Result(writer.folder))
                    self._summary = computed.store(result, self._functions).summary
        except OSError as error:
            self._abandon(error)
        finally:
            self._held.close()
        if self._summary is not None:
            self._warn(self._summary)

    def _abandon(self, error: BaseException) -> NoReturn:
        """Give up after an error in storing. The folder stays at its last checkpoint."""
        self._status = "failed"
        self._ending = {"error": blame(error)}
        self._summary = None
        writer = self._recorder.writer
        self._recorder.writer = None
        kept = writer.stored_slots if writer else 0
        if writer and not kept:
            writer.discard()
        self._held.close()
        if not isinstance(error, OSError):
            raise error
        rest = (
            f"Its first {kept:,} slots are stored, and still load" if kept else "Nothing was stored"
        )
        failure = RunError(f"cannot write to {self.folder}: {error.strerror or error}. {rest}")
        failure.folder = self.folder if kept else None
        raise failure from error

    def _final_results(self) -> tuple[dict[str, Any], dict[str, Any]]:
        summary, tables = self._recorder.results(self._status)
        summary.update(self._ending)
        with one_thread():
            summary["warnings"] = [
                *self._early,
                *about_run(self.scenario, summary, tables["sensors"], self._nodes),
            ]
        return summary, tables

    def _with_functions(self, results: tuple[dict[str, Any], dict[str, Any]]) -> dict[str, Any]:
        """Return the summary of these results, with the metrics that functions compute."""
        if not self._functions:
            return results[0]
        writer = self._recorder.writer
        if writer:
            writer.checkpoint(*results)
            result = Result(writer.folder)
        else:
            result = result_in_memory(self.scenario, self._site, self._recorder.ended, results)
        with one_thread():
            return computed.compute(self._with_policy(result), self._functions).summary

    def _with_policy(self, result: Result) -> Result:
        result.policy = self.policy
        result.memory = self._nodes.cpu.view.memory
        return result

    def _warn(self, summary: dict[str, Any]) -> None:
        if summary["complete"]:
            for message in summary["warnings"][len(self._early) :]:
                warn(message)
