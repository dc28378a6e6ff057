"""Repeating a stored run from its folder."""

import dataclasses
import os
from pathlib import Path
from typing import Any

from netsim._support.errors import InputError, warn
from netsim.catalog import execute
from netsim.engine.corrections import differences
from netsim.engine.running import simulate
from netsim.engine.setup import Setup, draw_site
from netsim.files.sources import Reading
from netsim.parameters.description import code_parts, rebuild
from netsim.records import layout
from netsim.records.manifest import TracePlan
from netsim.records.result import Result, as_result, stored
from netsim.records.trace import span
from netsim.scenario import Scenario, origin_of, with_origin


def rerun(
    run: Result | str | os.PathLike[str] | None = None,
    *,
    trace: str | None = None,
    slots: Any = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    events: Any = None,
) -> Result:
    """Repeat a run into a new folder, and say why if its results differ.

    If part of the scenario is a user's own code, this warns and then executes the copy of the
    scenario file in the folder. A run that was stopped stops at the same slot. One whose decisions
    were passed to `step` is refused.

    Args:
        run: A result or a run's folder; by default the latest in logs/.
        trace: Another trace level. By default it is the run's own, or "sensors" for a sweep's run
            that has none.
        slots: One slot or (first, last). If it is given, `trace` applies only to those slots, and
            is "full" by default.
        out: The new folder; by default one in logs/.
        progress: Whether to show a bar; by default only on a terminal.
        events: The names of the only events to trace, as for `run`.

    >>> first = netsim.run(netsim.load_scenario("site_files").with_values(slots=9), trace="off")
    >>> netsim.rerun(first, slots=4).trace(event="broadcast")["slot"].tolist()
    [4]
    """
    original = as_result(run)
    summary = original.summary
    if summary["external_decisions"]:
        raise InputError(
            f"{summary['external_decisions']:,} of the decisions in {original.folder} were passed "
            "to Simulation.step, so its scenario's policy would not repeat it. "
            "Run the script that made it again, or make that code the scenario's policy"
        )
    plan = _plan(original, trace, slots, events)
    scenario = _scenario(original)
    done = summary["slots"]
    if summary["status"] not in ("complete", "stopped", "failed"):
        if done == 0:
            raise InputError(f"{original.folder} holds no slot to repeat")
        warmup = scenario.warmup_slots if scenario.warmup_slots < done else 0
        scenario = scenario.with_values(slots=done, warmup_slots=warmup)
    site = stored(original).site(scenario.deployment.channel)
    if scenario.processes or scenario.mobility is not None:  # a move needs more than was stored
        site = dataclasses.replace(draw_site(scenario)[0], gains=original.gains)

    def same_stop(state: Any) -> Any:
        return state.slot >= done and (summary["stop_reason"] or True)

    setup = Setup(site, stored(original).array("pilots"), plan)
    until = same_stop if summary["status"] == "stopped" else None
    result = simulate(scenario, setup, out, until, progress)
    for message in differences(original, result):
        warn(message)
    return result


def _plan(original: Result, trace: str | None, slots: Any, events: Any) -> TracePlan:
    own = stored(original).plan
    base = "sensors" if own.base == "off" and events is not None else own.base
    if slots is not None:
        first, last = span("slot", slots)
        planned = original.summary["slots_planned"]
        if first >= planned:
            raise InputError(f"the run's slots are 0 to {planned - 1}, so it has no slot {first}")
        events = own.events if events is None else events
        return TracePlan(base, trace or "full", int(first), int(min(last, planned)), events)
    if trace is not None or events is not None:
        return TracePlan(trace or base, events=events)
    in_sweep = (stored(original).home / layout.POINT).exists()
    # A sweep leaves the trace out because a rerun can make it.
    return TracePlan("sensors") if in_sweep and not own.any else own


def _scenario(original: Result) -> Scenario:
    """Return the stored scenario, less the metrics whose code was not stored with it."""
    parameters = stored(original).manifest["parameters"]
    metrics = parameters.get("metrics", [])
    declarations = [each for each in metrics if not any(code_parts(each, "metrics"))]
    if len(declarations) == len(metrics):
        return _rebuilt(original, parameters)
    try:
        return _rebuilt(original, parameters)
    except InputError as error:
        scenario = _rebuilt(original, {**parameters, "metrics": declarations})
        warn(f"the rerun leaves out the metrics that are functions, because {error}")
        return scenario


def _rebuilt(original: Result, parameters: dict[str, Any]) -> Scenario:
    source = stored(original).manifest["source"]
    own_code = ", ".join(code_parts(parameters))
    donor = None
    if own_code:
        if source is None:
            raise InputError(
                f"{original.folder} used code ({own_code}) that came from no scenario file, so it "
                "was not stored. "
                "Run the script that made it again, or move the scenario into a file"
            )
        folder = stored(original).home / layout.SOURCE
        main = folder / Path(source["main"]).name
        warn(f"executing the stored scenario code {main}, which defines: {own_code}")
        data = {name: folder / file for name, file in source["data"].items()}
        donor = execute(main, Reading(folder, data))
    scenario = rebuild(parameters, stored(original).parameter_array, donor)
    return with_origin(scenario, None if donor is None else origin_of(donor))
