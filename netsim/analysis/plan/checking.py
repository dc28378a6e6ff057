"""The check of a plan by simulation, since the balance knows nothing of deadlines."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Floats, Ints
from netsim._support.errors import InputError, RunError, blame, quietly
from netsim._support.progress import progress_bar
from netsim._support.wording import count, duration
from netsim.analysis.plan.criterion import Criterion
from netsim.analysis.plan.pool import Pool
from netsim.deployment import Listed
from netsim.devices import RecordedPower
from netsim.engine.simulation import Simulation
from netsim.policies import Deadline
from netsim.records.cycles import cycles_of
from netsim.records.health import energy_faults
from netsim.records.result import Result
from netsim.scenario import Scenario

_LONG_SLOTS = 20_000  # a check's run is lengthened to at most this many slots
_HELD_SLOTS = 200_000  # the same limit for a policy that can hold its decisions
_CLOSE_ENOUGH = 0.05  # the fewest APs that pass the check are found to within this share
_VERDICTS = {True: "was healthy", False: "was not healthy", None: "showed no certain fault"}
_LOOKS = (0.1, 0.2, 0.4)  # a run that has clearly failed is stopped after these shares of it


class Check(NamedTuple):
    """The outcome of the simulations of one set of APs.

    Attributes:
        healthy: Whether all runs were healthy, or None if a run was too short to tell.
        reasons: The reasons why the verdict is False or None.
        notes: Sentences on what was simulated, and on where that differs from the scenario.
        result: The run in which no AP had failed.
        faulty: The ids of the sensors that lacked energy or had late packets.
    """

    healthy: bool | None
    reasons: list[str]
    notes: list[str]
    result: Result
    faulty: Ints


def placed(scenario: Scenario, aps_m: Floats) -> Scenario:
    """Return the scenario with these APs in place of its own."""
    values = {"deployment.ap_layout": Listed(aps_m.tolist()), "deployment.access_points": None}
    return scenario.with_values(values)


class Checker:
    """A checker simulates sets of APs under the scenario's own policy and seed.

    Its runs are stored in the temporary folder `scratch`.
    """

    def __init__(self, scenario: Scenario, pool: Pool, criterion: Criterion, scratch: Path) -> None:
        self._pool = pool
        self._criterion = criterion
        self._scratch = scratch
        self._runs = 0
        self._notes: list[str] = []
        self._scenario = self._charged(self._with_steady_light(scenario))
        self._most_slots = _HELD_SLOTS if type(scenario.policy) is Deadline else _LONG_SLOTS
        self._absent = np.flatnonzero(~criterion.counted).tolist()
        if self._absent:
            self._notes.append("The sensors that cannot be served were switched off.")

    def mended(self, aps_m: Floats) -> tuple[Floats, Check, str]:
        """Add APs until the run is healthy, and return them, their check and a sentence on that.

        The number of APs is raised in large steps, and then bisected. If more APs do not make the
        run healthy, the given ones are returned.
        """
        first = self.check(aps_m)
        if first.healthy is not False:
            return aps_m, first, ""
        given = len(aps_m)
        more_m = aps_m
        failing = given
        last = first
        for size in (given + 1, 2 * given + 2, 4 * given + 4):
            more_m = self._with_more(more_m, last.faulty, size)
            if len(more_m) == failing:
                break
            last = self.check(more_m)
            if last.healthy is not False:
                break
            failing = len(more_m)
        if last.healthy is False:
            return aps_m, first, _why_not_more(given, failing, last) + self._if_charged(aps_m)

        while len(more_m) - failing > max(_CLOSE_ENOUGH * failing, 1):
            middle = (failing + len(more_m)) // 2
            tried = self.check(more_m[:middle])
            if tried.healthy is False:
                failing = middle
            else:
                more_m, last = more_m[:middle], tried
        added = len(more_m) - given
        story = (
            f"The energy balance asked for {count(given, 'AP')}, but their run was not healthy "
            f"({first.reasons[0]}), so the plan has {added} more."
        )
        return more_m, last, story + (self._if_charged(aps_m) if added > 1 else "")

    def _if_charged(self, aps_m: Floats) -> str:
        """Return a further sentence if these APs fail only because the stores begin so low."""
        costs = self._criterion.ledger.demand.costs
        if (costs.initial_j >= (costs.floor_j + costs.capacity_j) / 2).all():
            return ""
        self._pool.say(f"checking {count(len(aps_m), 'AP')} with stores that begin half full")
        result = self._decided(_half_full(placed(self._scenario, aps_m)), [])
        if not result.summary["healthy"]:
            return ""
        return (
            f" If the stores begin half full, a run with {count(len(aps_m), 'AP')} is healthy, so "
            "consider charging the tags first (battery.initial_j)."
        )

    def check(self, aps_m: Floats) -> Check:
        """Simulate these APs, and also their failure and a cold start if the plan asks for them."""
        self._pool.say(f"checking {count(len(aps_m), 'AP')} by simulation")
        scenario = placed(self._scenario, aps_m)
        results = {"": self._decided(scenario, [])}
        notes = list(self._notes)
        if results[""].summary["slots"] > _LONG_SLOTS and self._most_slots == _HELD_SLOTS:
            notes.append("To save time, the policy held its charging decisions (policy.hold=true).")
        if self._criterion.survive and results[""].summary["healthy"] is not False:
            failed = self._worst_loss(aps_m)
            named = f"AP{'s' * (len(failed) > 1)} {' and '.join(map(str, failed))}"
            weakened = self._decided(scenario, failed)
            results[f"without {named}, "] = weakened
            outcome = _VERDICTS[weakened.summary["healthy"]]
            notes.append(f"A second run, without {named}, the loss that hurts most, {outcome}.")

        verdicts = [each.summary["healthy"] for each in results.values()]
        reasons = [
            prefix + reason
            for prefix, result in results.items()
            for reason in result.summary["health_reasons"]
        ]
        faulty = np.unique(np.concatenate([_faulty(each) for each in results.values()]))
        healthy = False if False in verdicts else None if None in verdicts else True
        if healthy is not False and self._criterion.must_start.any():
            waiting, words = self._cold_start(scenario, aps_m)
            if len(waiting):
                return Check(False, [words], notes, results[""], waiting)
            notes.append(words)
        return Check(healthy, reasons, notes, results[""], faulty)

    def _decided(self, scenario: Scenario, failed: list[int]) -> Result:
        """Run the scenario, for longer than it says if a verdict needs that."""
        slot_s = scenario.radio.slot_s
        scenario = self._switched_off(scenario, failed)
        needed_s = scenario.warmup_slots * slot_s + max(c.seconds for c in cycles_of(scenario))
        slots = 0
        for _ in range(3):
            needed = math.ceil(round(needed_s / slot_s, 6))
            if slots and not slots < needed <= self._most_slots:
                break
            slots = max(scenario.slots, needed if needed <= self._most_slots else 0)
            values: dict[str, Any] = {"slots": slots}
            if slots > _LONG_SLOTS and self._most_slots == _HELD_SLOTS:
                values["policy.hold"] = True
            self._runs += 1
            try:
                result = _run(scenario.with_values(values), self._scratch / str(self._runs))
            except RunError as error:  # its own message names a folder that is about to be deleted
                aps = count(scenario.deployment.shape[0], "AP")
                cause = blame(error.__cause__ or error)
                raise InputError(f"the plan's check with {aps} failed: {cause}") from error
            needed_s = result.summary["needed_duration_s"] or 0.0
        return result

    def _switched_off(self, scenario: Scenario, aps: list[int]) -> Scenario:
        """Return the scenario with these APs failed, and without the sensors that are given up."""
        sensors = self._absent

        def switch_off(network: Any) -> Iterator[Any]:
            for ap in aps:
                network.fail_ap(ap)
            for sensor in sensors:
                network.leave(sensor)
            yield from ()

        if not aps and not sensors:
            return scenario
        return scenario.with_values(processes=[*scenario.processes, switch_off])

    def _worst_loss(self, aps_m: Floats) -> list[int]:
        """Return the APs whose loss, one after the other, leaves the least net power."""
        ledger = self._criterion.ledger
        terms = ledger.supply.terms(self._pool.own_gains(aps_m)[:, 0])
        working = list(range(len(aps_m)))
        for _ in range(min(self._criterion.survive, len(aps_m) - 1)):
            left = terms[:, working].sum(axis=1, keepdims=True) - terms[:, working]
            net_w, _ = ledger.accounts(np.maximum(left, 0)).shared_out()
            working.pop(int(net_w[:, self._criterion.counted].min(axis=1).argmin()))
        return [ap for ap in range(len(aps_m)) if ap not in working]

    def _cold_start(self, scenario: Scenario, aps_m: Floats) -> tuple[Ints, str]:
        """Simulate a start from empty stores, for twice the time that the balance predicts.

        Return the sensors that did not start, and a sentence on the outcome.
        """
        ledger = self._criterion.ledger
        counted = self._criterion.counted
        accounts = ledger.accounts(ledger.supply.sums(self._pool.own_gains(aps_m)[:, 0]))
        restart_j = ledger.demand.costs.restart_j
        is_due = counted & self._criterion.must_start
        start_s = (restart_j / np.maximum(accounts.waking_w, 1e-30))[is_due].max(initial=0)
        slots = math.ceil(2 * start_s / scenario.radio.slot_s) + 100
        if slots > 2 * _LONG_SLOTS:
            return np.zeros(0, int), "The start from empty takes too long to be simulated here."
        empty = dict.fromkeys(_paths(scenario, "battery", "initial_j"), 0.0)
        scenario = self._switched_off(scenario, []).with_values(empty, slots=slots, warmup_slots=0)
        with quietly(), Simulation(scenario) as simulation:
            while is_due.any() and not simulation.done:
                is_due &= simulation.step().down
            taken = duration(simulation.state.time_s)
        if is_due.any():
            waiting = count(int(is_due.sum()), "sensor")
            return np.flatnonzero(is_due), f"{waiting} had not started from empty after {taken}"
        words = f"In one run from empty stores, on one draw, the last sensor started at {taken}."
        return np.zeros(0, int), words

    def _with_more(self, aps_m: Floats, faulty: Ints, size: int) -> Floats:
        """Add the free points that raise the gains of the faulty sensors by the largest factor."""
        pool = self._pool
        owners = pool.draws.places.sensor_of
        theirs = np.isin(owners, faulty) if len(faulty) else self._criterion.counted[owners]
        offered = pool.gains[:, 0, theirs]
        total = pool.own_gains(aps_m)[:, 0, theirs].sum(axis=0) + 1e-300
        is_free = ~(pool.points_m[:, None] == aps_m).all(axis=2).any(axis=1)
        while len(aps_m) < min(size, pool.request.max_aps) and is_free.any():
            best = np.where(is_free, np.log1p(offered / total).sum(axis=1), -1).argmax()
            is_free[best] = False
            more_m = np.vstack([aps_m, pool.points_m[best]])
            if pool.exposure.allows(more_m):
                aps_m = more_m
                total = total + offered[best]
        return aps_m

    def _with_steady_light(self, scenario: Scenario) -> Scenario:
        """Replace light whose cycle outlasts the run by the steady power that it is worth."""
        demand = self._criterion.ledger.demand
        cycle_s = max(each.steps_s.sum() * (len(each.steps_s) > 1) for each in demand.lights)
        if cycle_s <= scenario.slots * scenario.radio.slot_s:
            return scenario
        self._notes.append(
            f"The light changes over {duration(cycle_s)}, which is longer than the run. So each "
            "sensor got the steady power that its light is worth through the darkest spell."
        )
        sensors = np.arange(len(demand.light_w))
        steady = RecordedPower(np.column_stack([sensors, 0 * sensors, demand.light_w]))
        return scenario.with_values(dict.fromkeys(_paths(scenario, "device", "ambient_w"), steady))

    def _charged(self, scenario: Scenario) -> Scenario:
        """Return the scenario with half-full stores, if some would otherwise begin empty.

        Packets that arrive before a sensor has started are late however many APs there are.
        """
        costs = self._criterion.ledger.demand.costs
        if not starts_empty(costs).any() or scenario.warmup_slots:
            return scenario
        self._notes.append("The packets were judged in a run whose stores began half full.")
        return _half_full(scenario)


def _half_full(scenario: Scenario) -> Scenario:
    stores = [scenario.battery, *(each.battery for each in scenario.classes if each.battery)]
    half_j = [((each.floor_j + np.array(each.capacity_j)) / 2).tolist() for each in stores]
    paths = _paths(scenario, "battery", "initial_j")
    return scenario.with_values(dict(zip(paths, half_j, strict=True)))


def _run(scenario: Scenario, folder: Path) -> Result:
    """Simulate a scenario, but stop once more packets are late than the whole run may have."""
    measured = scenario.slots - scenario.warmup_slots
    with (
        quietly(),
        Simulation(scenario, out=folder, trace="off") as simulation,
        progress_bar(scenario.slots, "slot", "checking", None) as bar,
    ):
        slot = 0
        for share in (*_LOOKS, 1.0):
            end = scenario.warmup_slots + math.ceil(share * measured)
            while not simulation.done and slot < end:
                slots = simulation.step(most_slots=end - slot).slots
                slot += slots
                bar.update(slots)
            if simulation.done:
                break
            summary = simulation.summary
            on_time = summary.get("on_time_share")
            late = 0.0 if on_time is None else share * (1 - on_time)
            # Twice the allowance, since the later packets may be more than the earlier ones.
            if summary["healthy"] is False and late > 2 * (1 - scenario.on_time_target):
                simulation.stop("too many packets were late")
    return Result(folder)


def starts_empty(costs: Any) -> np.ndarray:
    """Return which sensors begin a run without the charge for a pilot."""
    return (costs.initial_j <= 0) | (costs.initial_j < costs.pilot_j)


def _paths(scenario: Scenario, part: str, setting: str) -> list[str]:
    """Return the path of a part's setting in the scenario, and in each class that has the part."""
    owners = [f"classes.{each.name}." for each in scenario.classes if getattr(each, part)]
    return [f"{owner}{part}.{setting}" for owner in ("", *owners)]


def _faulty(result: Result) -> Ints:
    """Return the ids of the sensors that lacked energy or had a late packet in this run."""
    sensors = result.sensors
    has_fault = np.any(list(energy_faults(sensors).values()), axis=0)
    for due in (name for name in sensors if name.endswith("packets_due")):
        has_fault |= (sensors[due] > sensors[due.replace("due", "on_time")]).to_numpy()
    return np.flatnonzero(has_fault)


def _why_not_more(given: int, tried: int, last: Check) -> str:
    if tried == given:
        return "No further AP can be added, within the mounting points and the limits."
    has_energy = not np.any(list(energy_faults(last.result.sensors).values()))
    cause = "The policy does not bring the sensors the energy that the APs could deliver"
    if has_energy:
        cause = "The sensors have enough energy, so look at the deadlines, the traffic, the "
        cause += "control channel and the policy"
    return f"More APs would not help: with {count(tried, 'AP')}, {last.reasons[0]}. {cause}."
