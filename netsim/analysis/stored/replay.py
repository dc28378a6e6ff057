"""Rebuilds a stored run's devices, site and link models from its data, without its code."""

import functools
import itertools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, cast

import numpy as np

from netsim._support.arrays import Floats
from netsim.analysis.stored.older_link import stored_slot_kind
from netsim.analysis.stored.queues import Queues
from netsim.analysis.stored.rows import Rows
from netsim.deployment import Site
from netsim.devices import Battery, Device, Radio
from netsim.devices.control import Control, view_is_exact, whole_slots
from netsim.devices.energy import Costs
from netsim.link import Estimate, Link, LinkModel
from netsim.link.active import Choices
from netsim.link.conditions import Conditions
from netsim.link.delivery import MeanSlot
from netsim.link.model import bind_models
from netsim.parameters.description import code_parts, rebuild_without_code
from netsim.parameters.stand_in import NeedsCode, StandIn
from netsim.records.on_air import LinkChooser
from netsim.records.packets import DOWNLINK, UPLINK
from netsim.records.result import Result, stored

Columns = dict[str, Any]  # a record of history.bin or view.bin, with an array for each quantity

_PHYSICS = ("radio", "battery", "device", "link")
_ACCESS = {"Scheduled": "scheduled", "Aloha": "aloha"}
_BATCH = 1000  # the number of changes that are held in memory at once


class _ClassParts(NamedTuple):
    """The parts of a class of sensors that `Costs` needs."""

    sensors: list[int]
    battery: Battery | None
    device: Device | None


class Replay:
    """A stored run's devices and link models, with the site as it was in one slot.

    `go_to` chooses that slot. Each part that was the user's own code is replaced by a `StandIn`,
    so any computation that needs it raises `NeedsCode`.

    Attributes:
        version: The version of netsim that made the run.
        access: The access rule: "scheduled", "aloha", or "own" for a user's rule.
        order_slots: The number of slots from sending an order until it takes effect.
        report_slots: The number of slots from the state that a report describes until its use.
        sees_truth: Whether the CPU's view is the sensors' true state.
        has_messages: False for a run of the first release, which traced no reports or orders.
        own_code: The dotted names of the devices' and the link's parts that were the user's code.
        queues, downlink: The queues of the uplink and of the downlink.
        changed: Whether processes or mobility ever changed the network.
        walked: The moves that the mobility model made at the start of the present slot.
    """

    def __init__(self, result: Result) -> None:
        self.result = result
        self._folder = stored(result)
        self._parameters = parameters = self._folder.manifest["parameters"]
        self._classes = parameters.get("classes", [])
        self._seed = parameters["seed"]
        self.version: str = self._folder.manifest["versions"]["netsim"]
        self.sensors: int = self._folder.manifest["sensors"]
        self.active: int | None = parameters["policy"].get("active")
        self.radio: Radio = self._part(Radio, parameters)
        self.link: Link = self._part(Link, parameters)
        self.bits_per_rate = self.radio.bandwidth_hz * self.radio.slot_s
        self._rebuild_messages()
        self._rebuild_sensors()
        self._slot = 0
        self._go_to_start()
        self.changed = self._next_change is not None
        self.walked: list[dict[str, Any]] = []
        self._last_read: tuple[int, Columns | None] = (-1, None)

    @functools.cached_property
    def rows(self) -> Rows:
        return Rows(self.result)

    def go_to(self, slot: int) -> None:
        """Apply the changes to the site up to this slot. Going back restarts from slot 0."""
        if slot < self._slot and self.changed:
            self._go_to_start()
        self._slot = slot
        due = self._changes_until(slot)
        self.walked = []
        for batch in iter(lambda: list(itertools.islice(due, _BATCH)), []):
            self.conditions.apply(batch)
            self.walked += [c for c in batch if "walked" in c and c["from_slot"] == slot]

    def signals(self, on_air: Mapping[str, Any]) -> MeanSlot:
        """Return a slot's true signals, with its own fading, given `slot_events.on_air`."""
        senders = np.array(on_air["theta"], dtype=np.int64)
        choices = Choices.from_fields(on_air, len(self.conditions.budget))
        link = self._link_for(choices)
        kind = stored_slot_kind(self.truth.config, self.version)
        return kind(link, senders, choices, self._seed, on_air["slot"])

    def planned(self, order: Mapping[str, Any]) -> Estimate:
        """Return the scheduler's own estimate for the active set of a broadcast."""
        choices = Choices.from_fields(order, len(self.conditions.budget))
        return self.planner.estimate(order["theta"], **choices._asdict())

    def state(self, slot: int) -> Any:
        """Return the sensors' true `Columns` at the start of a slot, or None if not stored."""
        last_slot, columns = self._last_read
        if slot != last_slot:  # one slot's end is the next one's start
            columns = _columns(self._folder.reports(slot))
            self._last_read = (slot, columns)
        return columns

    def view(self, slot: int) -> Any:
        """Return the CPU's view of the sensors at the start of a slot, or None if not stored."""
        return self.state(slot) if self.sees_truth else _columns(self._folder.view(slot))

    def by_sensor(self, cost: str) -> Floats:
        """Return one attribute of `costs` with an entry for each sensor, even if all are equal."""
        return np.full(self.sensors, getattr(self.costs, cost), dtype=float)

    def _go_to_start(self) -> None:
        self._rebuild_links()
        self._slot = 0
        self._changes = self._folder.each_change(with_links=True)
        self._next_change: Any = next(self._changes, None)

    def _rebuild_messages(self) -> None:
        parameters = self._parameters
        self.has_messages = "control" in parameters
        self.control: Control = self._part(Control, parameters) or Control()
        access = parameters.get("access", "scheduled")
        self.access = access if isinstance(access, str) else _ACCESS.get(access.get("$type"), "own")
        self.sees_truth = view_is_exact(self.control) and self.access != "own"
        self.order_slots = whole_slots(self.control.order_delay_s, self.radio.slot_s)
        self.report_slots = whole_slots(self.control.report_delay_s, self.radio.slot_s)
        if self.control.reports == "when-active":
            self.report_slots += 1  # the report is sent with a pilot, so it arrives after that slot

    def _rebuild_sensors(self) -> None:
        parameters = self._parameters
        battery = self._part(Battery, parameters)
        device = self._part(Device, parameters)
        classes = []
        for each in self._classes:
            path = f"classes.{each['name']}."
            own_battery = self._part(Battery, each, path)
            classes.append(
                _ClassParts(each["sensors"], own_battery, self._part(Device, each, path))
            )
        self.costs = Costs(self.radio, battery, device, self.sensors, self.control, classes)

        self.devices: list[Device] = [device] * self.sensors
        for parts in classes:
            for sensor in parts.sensors:
                self.devices[sensor] = parts.device or device
        described = [each["device"] for each in (parameters, *self._classes) if each["device"]]
        self.knows_harvester = not any(
            any(code_parts(each["harvester"], "harvester")) for each in described
        )
        self.packets = self._folder.has_traffic
        self.queues = Queues(self.result, UPLINK)
        self.downlink = Queues(self.result, DOWNLINK)
        self.counts_whole_packets = self.queues.counts_whole_packets

    def _rebuild_links(self) -> None:
        parameters = self._parameters
        path = "deployment.channel"
        channel = parameters["deployment"].get("channel", "rayleigh")
        self.own_code = [each for name in _PHYSICS for each in code_parts(parameters[name], name)]
        self.own_code += code_parts(channel, path)
        site = self._folder.site(rebuild_without_code(channel, self._folder.parameter_array, path))
        pilots = self._folder.array("pilots")
        try:
            self.truth, self.planner = bind_models(self.link, self.radio, site, pilots, self._seed)
            self.conditions = self.truth.conditions
        except NeedsCode:  # the channel is the only part whose code is called this early
            unknown = StandIn(path, channel.get("$code", "scatter"), {})
            self.truth = self.planner = cast(LinkModel, unknown)
            self.conditions = Conditions(self.radio, Site(site.gains))
        self._link_for = LinkChooser(self.truth, self._seed)

    def _changes_until(self, slot: int) -> Iterator[dict[str, Any]]:
        while self._next_change is not None and self._next_change["from_slot"] <= slot:
            change = self._next_change
            self._next_change = next(self._changes, None)
            yield change

    def _part(self, kind: Any, owner: Mapping[str, Any], path: str = "") -> Any:
        """Rebuild the `owner`'s part of the class `kind`, or return None if it has none."""
        name = kind.__name__.lower()
        if owner.get(name) is None:
            return None
        values = {key: value for key, value in owner[name].items() if key != "$code"}
        values["$type"] = kind.__name__
        return rebuild_without_code(values, self._folder.parameter_array, path + name)


def _columns(record: Any) -> Columns | None:
    """Copy a packed record's fields into aligned arrays, which are quicker to compute with."""
    if record is None:
        return None
    columns = {name: record[name].copy() for name in record.dtype.names}
    if "queue_bits" not in columns:
        columns["queue_bits"] = np.full(len(columns["y"]), np.inf)
    return columns
