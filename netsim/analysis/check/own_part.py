"""Testing a user's own part by running it on small networks and checking its contract."""

import contextlib
import copy
import inspect
import math
import tempfile
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from netsim import access, link
from netsim._support.errors import InputError, RunError, blame
from netsim._support.signatures import signature
from netsim._support.wording import count
from netsim.analysis.check import coding_contract, contracts, site_contracts
from netsim.deployment import Antenna, Channel, Deployment, Hall, Mobility, Propagation
from netsim.devices import Radio, Traffic
from netsim.engine.own_code import load_named, value_of
from netsim.engine.simulation import Simulation
from netsim.metrics.metric import Metric
from netsim.parameters.description import name_of
from netsim.parameters.fields import check_choice
from netsim.policies import Decision, Priced
from netsim.records.computed import failures_in
from netsim.scenario import Scenario, active_of


class _Kind(NamedTuple):
    """One kind of part that `check` knows, and how to recognise and test it."""

    path: str  # the part's setting in a scenario
    base: type | None
    first: str | None  # the names or types of a first argument that mark a function as this kind
    contract: Callable[[Any, Scenario], Iterator[str]] | None = None


_KINDS = {
    "policy": _Kind("policy", None, "state"),
    "access": _Kind("access", access.Access, "sensor"),
    "pilots": _Kind("link.pilots", link.Pilots, None, contracts.pilots),
    "serving": _Kind("link.serving", link.Serving, None, contracts.serving),
    "estimator": _Kind("link.estimator", link.Estimator, "seen observation", contracts.estimator),
    "model": _Kind("link.model", link.Model, None, contracts.model),
    "combiner": _Kind("link.combiner", link.Combiner, "slot estimatedslot", contracts.combiner),
    "weights": _Kind("link.receiver", link.Weights, "moments", contracts.weights),
    "beams": _Kind("link.beams", link.Beams, "arrivals", contracts.beams),
    "distortion": _Kind("link.distortion", link.Distortion, None, contracts.distortion),
    "coding": _Kind("link.coding", link.Coding, "sinr", coding_contract.faults),
    "deployment": _Kind("deployment", Deployment, None, site_contracts.deployment),
    "channel": _Kind("deployment.channel", Channel, "geometry", site_contracts.channel),
    "propagation": _Kind(
        "deployment.propagation", Propagation, "distance_m", site_contracts.propagation
    ),
    "antenna": _Kind("deployment.ap_antenna", Antenna, "theta_deg"),
    "layout": _Kind("deployment.sensor_layout", None, "count"),
    "harvester": _Kind("device.harvester", None, "rf_w", contracts.harvester),
    "traffic": _Kind("traffic", Traffic, None),
    "mobility": _Kind("mobility", Mobility, None),
    "consumption": _Kind("consumption", None, "activity"),
    "metric": _Kind("metrics", Metric, "result run"),
}
_SLOTS = 12


def _upsets(network: Any) -> Iterator[Any]:
    """Fail an AP and take a sensor away for one second."""
    network.fail_ap(0)
    network.leave(1)
    yield network.wait(1)
    network.recover_ap(0)
    network.join(1)


_TRIALS: dict[str, dict[str, Any]] = {
    "a small hall": {},
    "one AP with one antenna": {"deployment.access_points": 1, "radio.antennas": 1},
    "a failed AP and an absent sensor": {"processes": [_upsets]},
    "empty batteries": {"battery.initial_j": 0},
    "sparse packets": {"traffic": "poisson", "traffic.rate_hz": 0.5},
    "Rician channels and clusters": {
        "deployment.channel": "rician",
        "link.pilots": "assigned",
        "link.serving": "clusters",
    },
    "late and lost messages": {
        "control.order_delay_s": 0.2,
        "control.order_loss": 0.2,
        "control.report_loss": 0.2,
    },
    "moving sensors": {"mobility": "waypoints", "mobility.step_m": 0},
}


def check(part: Any, kind: str | None = None) -> str:
    """Test a policy, a model or another part of your own, and report what is wrong with it.

    The part runs for twelve slots on each of up to eight small networks. They include the edge
    cases that a long study meets sooner or later, such as empty batteries and a failed AP. The
    check also finds errors that a run would not notice: a harvester that creates energy, a local
    combiner that reads other APs' estimates, a closed form that disagrees with its definition, or
    random numbers that do not follow the seed.

    Args:
        part: The part, as an object, a function, or "FILE.py:NAME".
        kind: "policy", "access", "pilots", "serving", "estimator", "model", "combiner", "weights",
            "beams", "distortion", "coding", "deployment", "channel", "propagation", "antenna",
            "layout", "harvester", "traffic", "mobility", "consumption" or "metric". By default it
            is inferred from the part's base class, or from the name or type of its first argument.

    Returns:
        A sentence that lists the networks on which the part works.

    Raises:
        InputError: If the part has faults. The message has a line for each.

    Example:
        >>> netsim.check(lambda slot, power: slot.estimates.conj())
        Traceback (most recent call last):
        netsim.InputError: <lambda> does not work as link.combiner:
        - it seems to return the conjugates of its vectors; return v itself, which is applied as vᴴy
    """
    part = value_of(load_named("part", part))
    if isinstance(part, type):
        raise InputError(f"check needs an instance, not a class: write {part.__name__}(...)")
    kind = _kind_of(part) if kind is None else check_choice("kind", kind, tuple(_KINDS))
    path = _KINDS[kind].path
    # A policy may have the paper's 30 active sensors written into it.
    sensors = max(40, (active_of(part) or 0) + 2) if kind == "policy" else 7
    base = _small_hall(sensors, drawn=kind == "combiner")
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # warnings would be about the test networks, not the part
        needs = _needs(part, path, base)
        faults, passed = _run_trials(base, path, part, needs)
        contract = _KINDS[kind].contract
        if contract is not None and passed:
            try:
                faults += contract(part, base.with_values(needs))
            except Exception as error:
                faults.append(f"called on its own, it fails: {blame(error)}")

    trials = "; ".join(passed)
    if not faults:
        return f"{name_of(part)} works as {path} on {count(len(passed), 'network')}: {trials}."
    lines = [f"{name_of(part)} does not work as {path}:", *(f"- {fault}" for fault in faults)]
    if passed and faults[0].startswith("with "):
        lines.append(f"It runs with {trials}.")
    raise InputError("\n".join(lines))


def _needs(part: Any, path: str, base: Scenario) -> dict[str, Any]:
    """Return the settings without which this part cannot run at all."""
    if getattr(part, "needs_pilot_index", False) or path == "link.serving":
        return {"link.pilots": "assigned"}
    if path == "access":  # a rule for packets would do nothing without them
        return {"traffic": "poisson", "traffic.rate_hz": 2, "traffic.packet_bits": 1e4}
    if isinstance(part, Deployment):
        with contextlib.suppress(Exception):  # the first trial names the fault
            return site_contracts.radio_for(part, base.seed)
    return {}


def _small_hall(sensors: int = 7, drawn: bool = False) -> Scenario:
    """Return the test scenario, in which the sensors have to share pilots.

    Its numbers of APs, sensors, antennas and pilots all differ, so that swapped axes are noticed.
    """
    return Scenario(
        deployment=Hall(width_m=16, depth_m=10, access_points=4, sensors=sensors),
        radio=Radio(antennas=3, pilot_symbols=5),
        link=link.Link(model="fading" if drawn else "exact", draws=10),
        policy=Priced(),
        slots=_SLOTS,
    )


def _kind_of(part: Any) -> str:
    for name, kind in _KINDS.items():
        if kind.base is not None and isinstance(part, kind.base):
            return name
    if not callable(part):
        raise InputError(f"check takes a function or an object of your own, not {part!r}")
    arguments = _required_arguments(part)
    words = set()
    if arguments:
        annotation = arguments[0].annotation
        words = {arguments[0].name, str(getattr(annotation, "__name__", annotation)).lower()}
    for name, kind in _KINDS.items():
        if words & set((kind.first or "").split()):
            return name
    if words & {"active", "activeset"}:
        return "model" if len(arguments) == 2 else _by_answer(part)
    if len(arguments) == 1 and _decides(part):
        return "policy"
    raise InputError(
        f"say what {name_of(part)} is, as in check(part, 'policy'). The kinds: {', '.join(_KINDS)}"
    )


def _required_arguments(function: Any) -> list[inspect.Parameter]:
    try:
        arguments = signature(function).parameters.values()
    except ValueError:  # it is not written in Python
        return []
    return [each for each in arguments if each.default is each.empty]


def _decides(part: Any) -> bool:
    """Return whether the part answers a `State` with a `Decision`, and so is a policy."""
    with Simulation(_small_hall(40)) as simulation, contextlib.suppress(Exception):
        return isinstance(copy.deepcopy(part)(simulation.state), Decision)
    return False


def _by_answer(rule: Any) -> str:
    """Tell pilots, serving rules and distortions apart by what they return.

    All three take the same argument, so the signature does not show the kind.
    """
    try:
        answer = rule(contracts.active_set(_small_hall()))
    except Exception as error:
        raise InputError(
            f"{name_of(rule)} fails as link.pilots, link.serving and link.distortion: "
            f"{blame(error)}"
        ) from error
    if isinstance(answer, link.Quality):
        return "distortion"
    return "serving" if answer is None or np.ndim(answer) == 2 else "pilots"


def _run_trials(
    base: Scenario, path: str, part: Any, needs: dict[str, Any]
) -> tuple[list[str], list[str]]:
    """Return the faults found, and the names of the trials that passed.

    A fault in the plain hall ends the trials, since all the others would repeat it.
    """
    faults: list[str] = []
    passed: list[str] = []
    for trial, changes in _TRIALS.items():
        is_plain = not changes
        # The part takes the place of whatever a trial would set at or under its path.
        values = {k: v for k, v in changes.items() if not f"{k}.".startswith(f"{path}.")}
        if not values and not is_plain:
            continue
        try:
            scenario = base.with_values({**values, **needs, path: part})
        except InputError as error:
            if is_plain:
                return [str(error)], []
            continue  # the scenario refuses this combination, which is not the part's fault
        try:
            fingerprint = _fingerprint(scenario)
            if is_plain and _fingerprint(scenario) != fingerprint:
                faults.append(
                    "two runs with one seed differ. Draw from the stream that netsim offers, "
                    "not from np.random, and keep nothing in global variables"
                )
            passed.append(trial)
        except (InputError, RunError) as error:
            cause = str(error).partition(". The slots before it")[0]
            if is_plain:
                return [cause], []
            faults.insert(0, f"with {trial}: {cause}")
    return faults, passed


def _fingerprint(scenario: Scenario) -> str:
    """Run the scenario with a full trace, and return the hash of its trajectory."""
    with (
        tempfile.TemporaryDirectory() as folder,
        Simulation(scenario, out=folder, trace="full") as simulation,
    ):
        while not simulation.done:
            simulation.step()
    for key in ("mean_rate", "battery_drift_j"):
        if not math.isfinite(simulation.summary[key]):
            raise RunError(f"the run's {key} is {simulation.summary[key]}")
    for failure in failures_in(simulation.summary):
        raise RunError(failure)
    return simulation.summary["fingerprint"]
