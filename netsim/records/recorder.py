"""Keeping count of a run as it happens: its totals, its fingerprint and its folder, if any."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Bools, Floats
from netsim.devices import FullBuffer, OnDemandTraffic, sensor_state
from netsim.devices.classes import has_traffic, parts_by_sensor
from netsim.devices.energy import Costs
from netsim.link.active import Choices
from netsim.metrics import shipped
from netsim.policies import Decision
from netsim.records import health, layout
from netsim.records.changes import Timeline
from netsim.records.cycles import cycles_of
from netsim.records.emissions import Emissions
from netsim.records.fingerprint import RunningHash
from netsim.records.manifest import label
from netsim.records.moves import Moves
from netsim.records.naming import SensorNames
from netsim.records.older import in_released_order
from netsim.records.packets import DOWNLINK, UPLINK, PacketLedger
from netsim.records.recordings import Recordings
from netsim.records.tally import SlotFacts, Tally
from netsim.records.writer import FolderWriter
from netsim.scenario import Scenario

_TRAFFIC_FIELDS = {UPLINK: "traffic", DOWNLINK: "downlink_traffic"}
_BLOCK_SLOTS = 64
_BLOCK_BYTES = 8e6
_MOVES_OF_A_MOBILE = 3  # a sensor that processes move more often counts as mobile


class CarriedOut(NamedTuple):
    """The decision that held in a slot, and whether the CPU made a new one in that slot."""

    decision: Decision
    choices: Choices
    is_new: bool


def ledgers_for(scenario: Scenario) -> dict[str, PacketLedger]:
    """Return a ledger for each direction in which the scenario has traffic."""
    groups = SensorNames.of_scenario(scenario).group_of
    return {
        direction: PacketLedger(groups, scenario.radio.slot_s, scenario.slots)
        for direction, field in _TRAFFIC_FIELDS.items()
        if has_traffic(scenario, field)
    }


def _deadlines_s(traffics: list[Any]) -> Floats:
    """Return each sensor's deadline: infinite if it has none, and NaN if it has no packets."""
    has_packets = [each is not None and each.queue_bits < np.inf for each in traffics]
    return np.where(
        has_packets, [(each and each.deadline_s) or np.inf for each in traffics], np.nan
    )


def _always_has_data(traffics: list[Any], direction: str) -> Bools:
    is_endless = np.array([isinstance(each, FullBuffer | OnDemandTraffic) for each in traffics])
    return is_endless | np.array([each is None and direction == UPLINK for each in traffics])


class Recorder:
    """Turns the slots of a run into its summary, its tables and its fingerprint.

    Slots are counted in blocks, which is far cheaper than counting them one by one.

    Attributes:
        writer: The writer of the run folder, or None if nothing is stored.
        busy: True while a slot is half counted. If the run stops then, only its last checkpoint
            can be trusted.
        timeline: What the processes have changed, up to the next slot.
        ended: What the processes and the mobility changed for the slots that have ended.
        link_choices: The number of slots in which the policy chose pilots, or which APs serve or
            sleep.
    """

    def __init__(
        self,
        scenario: Scenario,
        costs: Costs,
        snapshot: Floats,
        ledgers: dict[str, PacketLedger],
        aps_m: Floats | None,
        recordings: Recordings,
    ) -> None:
        aps, sensors = scenario.deployment.shape
        self._scenario = scenario
        self._slot_s = scenario.radio.slot_s
        self._traffics = {
            direction: parts_by_sensor(scenario, field)
            for direction, field in _TRAFFIC_FIELDS.items()
        }
        self._deadlines_s = {key: _deadlines_s(each) for key, each in self._traffics.items()}
        self._names = SensorNames.of_scenario(scenario)
        self._cycles = cycles_of(scenario)
        self.tally = Tally(scenario, costs, snapshot)
        self.timeline = Timeline(aps, sensors, scenario.warmup_slots)
        self.emissions = Emissions(scenario, aps_m)
        self.ended = Timeline(aps, sensors, scenario.warmup_slots, np.full((sensors, 3), np.nan))
        self.writer: FolderWriter | None = None
        self.busy = False
        self.slots = 0
        self.external_decisions = 0
        self.link_choices = 0
        self._held_slots = 0
        self.wall_s = 0.0

        self._classes = shipped.classes_of(scenario.classes)
        self._recordings = recordings
        self._ledgers = ledgers

        self._moves = 0  # the mobility's, in the slots that have ended
        self._next_moves: Moves | None = None
        self._changes = 0  # the processes' changes in those slots
        self._next_changes: list[Any] = []
        self._block_bytes = 0
        self._inner_charges_j: dict[int, Floats] = {}  # by the stretch's place in the block
        self._snapshots: list[Floats] = []
        self._facts: list[SlotFacts] = []
        self._ap_meters = self.tally.ap_meters
        self._hash = RunningHash()
        self._unhashed: tuple[bytes, ...] = ()  # of the latest decision, which may still hold

    def begin(self, snapshot: Floats) -> None:
        """Record the sensors' state at the start of the first slot."""
        self.tally.snapshot = snapshot
        if self.writer:
            self.writer.add_history([(0, snapshot)])

    def changes(self, changes: list[Any]) -> None:
        """Record the changes that processes have made for the next slot."""
        for change in changes:
            self.timeline.add(change)
        self.emissions.apply(changes, self.slots)
        self._next_changes = list(changes)
        if not all(map(self._is_a_mobiles_step, changes)):
            self.flush()
            self.tally.charges.network_changed()
        if self.writer:
            self.writer.add_changes(changes)

    def moved(self, moves: Moves) -> None:
        """Record the mobility model's moves for the next slot."""
        self._next_moves = moves
        if self.writer:
            self.writer.add_moves(self.slots, moves)

    def viewed(self, values: Floats, report_age_s: Floats) -> None:
        """Record the CPU's view for the next decision. No metric is computed from it."""
        if self.writer:
            self.writer.add_view(self.slots, values, report_age_s)

    def slots_ended(
        self,
        snapshot: Floats,
        facts: SlotFacts,
        carried_out: CarriedOut,
        ap_meters: Floats | None,
        inner_charges_j: Floats,
    ) -> None:
        """Record a slot or a stretch of slots, with the sensors' state after it and its decision.

        For a stretch, `inner_charges_j` has the charges at the edges within it.
        """
        self.busy = True
        self.slots += facts.slots
        self._held_slots += facts.slots - carried_out.is_new
        decision = carried_out.decision
        self._add_to_fingerprint(carried_out, snapshot, facts.slots)
        if facts.slots > 1:
            self._inner_charges_j[len(self._snapshots)] = inner_charges_j
            self._block_bytes += inner_charges_j.nbytes
        self._block_bytes += snapshot.nbytes
        self._snapshots.append(snapshot)
        self._facts.append(facts)
        if self._next_changes or self._next_moves:
            self._count_changes()
        self._recordings.slots_ended(facts.slots, carried_out.is_new)
        if not decision.delta and self.tally.charges.keeps_charge:
            self.tally.charges.keeps_charge = not facts.senders or bool(np.any(decision.keep_j))
        if ap_meters is not None:
            self._ap_meters = ap_meters
        if self.writer and self.writer.checkpoint_is_due:
            self.checkpoint()
        elif len(self._snapshots) >= _BLOCK_SLOTS or self._block_bytes >= _BLOCK_BYTES:
            self.flush()
        self.busy = False

    def end_warmup(self) -> None:
        self.flush()
        self.tally.restart()
        self._recordings.end_warmup()
        for ledger in self._ledgers.values():
            ledger.restart()

    def checkpoint(self) -> None:
        if self.writer:
            self.writer.checkpoint(*self.results("running"))

    def results(self, status: str) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the summary so far, and the tables by their names."""
        self.flush()
        tally = self.tally
        uplink = self._ledgers.get(UPLINK)
        tables = {"sensors": tally.sensors(uplink.columns() if uplink else {}), "aps": tally.aps()}
        tables["aps"]["eirp_w"] = self.emissions.eirp_w()
        if uplink:
            tables["delays"] = uplink.delays()
        tables["sensors"] |= self._recordings.columns()
        measured = shipped.Measured(
            radio=self._scenario.radio,
            slots=tally.measured_slots,
            sensors=tables["sensors"],
            aps=tables["aps"],
            delays=tables.get("delays"),
            totals=tally.totals,
            first_outage_s=tally.charges.first_outage_s,
            exposure_w_per_m2=self.emissions.exposure_w_per_m2(),
            recorded=self._recordings.reduced,
        )
        values, columns = shipped.reduced(measured, self._classes)
        tables["sensors"] = in_released_order({**tables["sensors"], **columns})
        of_downlink = self._of_downlink(measured, tables)
        summary = {
            "format_version": layout.FORMAT_VERSION,
            **label(self._scenario),
            **({"policy": "external"} if self.external_decisions else {}),
            "complete": status in ("complete", "stopped"),
            "status": status,
            "stop_reason": None,
            "slots": self.slots,
            "slots_planned": self._scenario.slots,
            "warmup_slots": self._scenario.warmup_slots,
            "external_decisions": self.external_decisions,
            "link_choices": self.link_choices,
            **({"held_slots": self._held_slots} if self._held_slots else {}),
            "measured_slots": tally.measured_slots,
            **health.judge(self.evidence(tables["sensors"])).as_fields(),
            "on_time_target": self._scenario.on_time_target,
            **values,
            **of_downlink,
            **self._recordings.own_values(),
            **({"changes": self._changes} if self._scenario.processes else {}),
            **({} if self._scenario.mobility is None else {"moves": self._moves}),
            "wall_s": self.wall_s,
            **self._fingerprints(),
            "warnings": [],
            "error": None,
        }
        return summary, tables

    def evidence(self, sensors: dict[str, np.ndarray]) -> health.Evidence:
        """Return what the run's health is judged on. `sensors` has the columns of sensors.csv."""
        tally = self.tally
        steady_slot = tally.charges.steady_slot
        flows = []
        for direction, traffics in self._traffics.items():
            ledger = self._ledgers.get(direction)
            columns = {
                name.removeprefix(direction): each
                for name, each in sensors.items()
                if name.startswith(direction)
            }
            if ledger or direction == UPLINK:
                grows = ledger.queues_grow(columns) if ledger else np.zeros(0, bool)
                is_endless = _always_has_data(traffics, direction)
                flows.append(
                    health.Flow(direction, columns, self._deadlines_s[direction], is_endless, grows)
                )
        return health.Evidence(
            sensors=sensors,
            names=self._names,
            on_time_target=self._scenario.on_time_target,
            slots=tally.measured_slots,
            slot_s=self._slot_s,
            end_s=self.slots * self._slot_s,
            steady_s=steady_slot * self._slot_s,
            has_changed=steady_slot > self.slots - tally.measured_slots,
            cycles=self._cycles,
            present=~self.timeline.absent.off,
            flows=flows,
        )

    def _of_downlink(self, measured: shipped.Measured, tables: dict[str, Any]) -> dict[str, Any]:
        """Add the downlink's columns and delays to the tables, and return its metrics."""
        ledger = self._ledgers.get(DOWNLINK)
        if ledger is None:
            return {}
        radio = self._scenario.radio
        rate = ledger.bits() / (max(measured.slots, 1) * radio.bandwidth_hz * radio.slot_s)
        is_served = [each is not None for each in self._traffics[DOWNLINK]]
        columns = {"rate": np.where(is_served, rate, np.nan), **ledger.columns()}
        tables["sensors"] |= {DOWNLINK + name: column for name, column in columns.items()}
        tables["downlink_delays"] = ledger.delays()
        downlink = dataclasses.replace(measured, sensors=columns, delays=tables["downlink_delays"])
        return shipped.reduced(downlink, self._classes, DOWNLINK)[0]

    def _count_changes(self) -> None:
        for change in self._next_changes:
            self.ended.add(change)
        self._changes += len(self._next_changes)
        if self._next_moves:
            self.ended.walk(self._next_moves.sensors, self._next_moves.positions_m)
            self._moves += len(self._next_moves.sensors)
        self._next_changes = []
        self._next_moves = None

    def _is_a_mobiles_step(self, change: dict[str, Any]) -> bool:
        if change["event"] != "move":
            return False
        sensor = int(change["node"].partition("/")[2])
        return self.timeline.moves[sensor] > _MOVES_OF_A_MOBILE

    def _fingerprints(self) -> dict[str, str]:
        plain = self._hash.text(*self._unhashed)
        if not self._ledgers:
            return {"fingerprint": plain}
        digests = [each for ledger in self._ledgers.values() for each in ledger.digests()]
        return {
            "fingerprint": self._hash.text(*self._unhashed, *digests),
            "fingerprint_without_packets": plain,
        }

    def _add_to_fingerprint(self, carried_out: CarriedOut, snapshot: Floats, slots: int) -> None:
        """Hash each decision once, with the state after its last slot, stretched or not."""
        decision, choices, is_new = carried_out
        if is_new:
            for part in self._unhashed:
                self._hash.update(part)
        chosen = choices.as_bytes()
        if chosen:
            self.link_choices += slots
        powers = b"wpt" if decision.delta else decision.xi.tobytes()
        states = snapshot[: sensor_state.RATE_SUM + 1].tobytes()
        self._unhashed = (decision.theta.tobytes(), powers, chosen, states)

    def flush(self) -> None:
        """Count and store the slots that wait in the present block."""
        snapshots = self._snapshots
        facts = self._facts
        inner_charges_j = self._inner_charges_j
        self._snapshots = []
        self._facts = []
        self._inner_charges_j = {}
        self._block_bytes = 0
        if snapshots:
            first = self.tally.slots
            series = self.tally.add(snapshots, facts, inner_charges_j, self._ap_meters)
            if self.writer:
                ends = first + np.cumsum([each.slots for each in facts])
                self.writer.add_slots(list(zip(ends.tolist(), snapshots, strict=True)), series)
