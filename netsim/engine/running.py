"""Running a scenario to its end, into a folder."""

import contextlib
import os
from pathlib import Path
from typing import Any

from netsim._support.signals import stop_requests
from netsim.catalog import as_scenario
from netsim.engine.progress import RunProgress
from netsim.engine.setup import Setup, draw_site
from netsim.engine.simulation import Simulation, Until
from netsim.records.manifest import TracePlan, own_level
from netsim.records.result import Result
from netsim.scenario import Scenario


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM stopped a run. Its `folder` holds the finished slots, and loads."""

    folder: Path


class Default(str):
    """A default value that can be told apart from the same text passed by a caller."""


SCENARIOS_LEVEL = Default("sensors")


def run(
    scenario: Scenario | str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    trace: str = SCENARIOS_LEVEL,
    until: Until = None,
    progress: bool | None = None,
    events: Any = None,
) -> Result:
    """Simulate a scenario, and store the run.

    Args:
        scenario: A `Scenario`, a scenario's name or a .py file.
        out: A new or empty folder; by default a new one in logs/.
        trace: The trace level: "off", "slots", "sensors" or "full". By default it is the
            scenario's `trace`, or else "sensors".
        until: A condition on which to stop early: "outage" for the first outage, or a function of
            the `State` that returns a true value. A text becomes the summary's `stop_reason`.
        progress: Whether to show a bar; by default only on a terminal.
        events: The names of the only events to trace, of any level.

    Raises:
        InputError: If the scenario or an argument is invalid. The run has then not started.
        RunError: If the run fails after it has started.

    >>> def a_second(state):
    ...     return "a second has passed" if state.time_s >= 1 else None
    >>> result = netsim.run("site_files", until=a_second)
    >>> result.summary["slots"], result.summary["stop_reason"]
    (5, 'a second has passed')
    """
    scenario = as_scenario(scenario)
    level = own_level(scenario, events) if isinstance(trace, Default) else trace
    plan = TracePlan(level, events=events)
    return simulate(scenario, Setup(*draw_site(scenario), plan), out, until, progress)


def simulate(
    scenario: Scenario, setup: Setup, out: Any, until: Until, progress: bool | None
) -> Result:
    """Step a simulation to its end with a progress bar, and return its stored result."""
    with stop_requests(at_once=False) as stop:  # the first Ctrl-C lets the slot end
        simulation = Simulation(scenario, out=out, until=until, _setup=setup)
        assert simulation.folder is not None
        try:
            watch = RunProgress(scenario, setup.plan, simulation.folder, progress)
            with simulation, contextlib.closing(watch):
                while not simulation.done:
                    if stop.is_set():
                        raise KeyboardInterrupt
                    watch.advance(simulation.step(most_slots=scenario.slots).slots)
        except KeyboardInterrupt:
            if simulation.summary["status"] != "interrupted":
                raise
            slots = simulation.summary["slots"]
            error = Interrupted(
                f"interrupted after {slots} slots, which are in {simulation.folder}"
            )
            error.folder = simulation.folder
            raise error from None
    result = Result(simulation.folder)
    result.policy = simulation.policy
    result.memory = simulation.state.memory
    return result
