"""`Scenario`, the immutable description of a run that a user writes."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from netsim import policies
from netsim._support.errors import InputError, warn
from netsim._support.limits import check_size
from netsim._support.signatures import check_takes
from netsim._support.wording import is_text
from netsim.access import Access, rules
from netsim.deployment import Deployment, Mobility, SquareHall, exposure, mobility
from netsim.deployment.memory import site_needs
from netsim.deployment.site import is_rayleigh
from netsim.devices import (
    Activity,
    Battery,
    Consumption,
    Device,
    Radio,
    Traffic,
    capacitor,
)
from netsim.devices.ambient import RecordedPower
from netsim.devices.class_parts import with_whole_parts
from netsim.devices.classes import SensorClass, check_groups, has_traffic, traffics_by_path
from netsim.devices.consumption import check_model
from netsim.devices.control import Control, whole_slots
from netsim.devices.traffic import NAMED as NAMED_TRAFFIC
from netsim.devices.traffic_checks import check_traffic
from netsim.files.sources import Origin, also_beside
from netsim.link import Link
from netsim.link.compatibility import fitted, memory_needs, require_compatible
from netsim.metrics.own import check_metrics, declared
from netsim.parameters.fields import (
    Params,
    check_choice,
    check_whole,
    checked,
    choice,
    is_shipped,
    left_at_defaults,
    part,
    positive,
    real,
    whole,
)
from netsim.parameters.parts import resolve
from netsim.parameters.paths import settings
from netsim.parameters.sharing import with_settings
from netsim.units import ROUND_OFF

_TYPICAL_FREE_SET = 1000  # for the memory estimate, when the policy chooses the size
_MOST_ORDERS_UNDER_WAY = 10_000
_PACKET_BYTES = 250  # of one that waits in a queue


def _check_name(name: str, value: Any) -> str:
    if not isinstance(value, str) or not all(map(is_text, value)) or not value:
        raise InputError(f"{name} must be one line of text, not {value!r}")
    return value


def _check_processes(name: str, given: Any) -> tuple[Any, ...]:
    if not isinstance(given, list | tuple) or not all(map(callable, given)):
        raise InputError(
            f"{name} must be a list of generator functions, as in processes=[outage], not {given!r}"
        )
    return tuple(given)


class Scenario(Params):
    """The description of a simulation: a network, a policy, a length and a seed.

    The defaults are the paper's hall under its Algorithm 1. A scenario is checked when it is built
    and cannot be changed afterwards; `with_values` returns a changed copy.

    Args:
        deployment: The APs, the sensors and the gains between them.
        radio: The `Radio`: the APs' antennas, the frame of a slot, and the transmit powers.
        battery: Each sensor's store of energy: a `Battery`, or a `Capacitor`.
        device: What a sensor harvests and consumes besides its data.
        link: The link model, the pilots, the serving APs, the receiver and the beams.
        traffic: When uplink packets arrive. With None, every sensor always has data.
        downlink_traffic: When packets for the sensors arrive at the CPU. With None, none do.
        classes: Kinds of sensor, each a `SensorClass` with its own traffic, battery or device.
        control: The delay, loss and cost of reports and orders.
        access: How a sensor answers an order: "scheduled", "aloha", or an `Access` of your own.
        mobility: How the sensors move. With None, only a process moves one.
        consumption: The power that the APs and their fronthaul draw: a `Consumption`, or a function
            from an `Activity` to watts.
        limits: The `Limits` on EIRP and exposure, or "us", "europe" or "europe-srd".
        policy: A policy, its name, or a function from a `State` to a `Decision`.
        processes: Generator functions that take a `Network` and run as SimPy processes.
        metrics: What to measure besides the shipped metrics: functions of the `Result`, or a
            `Metric` for each.
        on_time_target: The share of each class's packets that must be on time in a healthy run.
        slots: The length of the run, in slots.
        duration_s: The length in seconds, in place of `slots`. It is rounded up to whole slots.
        warmup_slots: The number of slots at the start that the metrics leave out.
        seed: The random seed, which fixes the site, the pilots, the fading and the traffic.
        trace: The trace level of its runs, unless a run is given another: "off", "slots", "sensors"
            (the default) or "full". In a sweep the default is "off".
        name: The name in results and folders. By default it is that of the scenario's file.

    >>> netsim.Scenario(slots=0)
    Traceback (most recent call last):
    netsim.InputError: Scenario.slots must be at least 1, not 0
    """

    deployment: Deployment = part(SquareHall(), Deployment)
    radio: Radio = part(Radio(), Radio)
    battery: Battery = part(Battery(), Battery, capacitor.NAMED)
    device: Device = part(Device(), Device)
    link: Link = part(Link(), Link)
    traffic: Traffic | None = part(None, Traffic, NAMED_TRAFFIC)
    downlink_traffic: Traffic | None = part(None, Traffic, NAMED_TRAFFIC)
    classes: Sequence[SensorClass] = checked((), partial(check_groups, SensorClass, "classes"))
    control: Control = part(Control(), Control)
    access: Any = part(rules.Scheduled(), named=rules.NAMED)
    mobility: Mobility | None = part(None, Mobility, mobility.NAMED)
    consumption: Callable[[Activity], Any] = part(Consumption())
    limits: exposure.Limits = part(exposure.Limits(), exposure.Limits, exposure.NAMED)
    policy: Callable[[policies.State], policies.Decision] = part(
        policies.DriftPlusPenalty(), named=policies.NAMED
    )
    processes: Sequence[Callable[..., Any]] = checked((), _check_processes)
    metrics: Sequence[Any] = checked((), check_metrics)
    on_time_target: float = real(0.99, most=1)
    slots: int = whole(3000, optional=True)  # None while it is to follow from the duration
    duration_s: float | None = positive(None)
    warmup_slots: int = whole(0, least=0)
    seed: int = whole(1, least=0)
    trace: str | None = choice(None, "off", "slots", "sensors", "full")
    name: str | None = checked(None, _check_name)
    _origin: Origin | None = dataclasses.field(default=None, compare=False, repr=False)

    def with_values(self, values: Mapping[str, Any] | None = None, /, **fields: Any) -> "Scenario":
        """Return a copy with fields or dotted paths changed, as `--set` does.

        Args:
            values: New values by dotted path. Text is read as on the command line.
            **fields: New values of the scenario's own fields.

        >>> netsim.Scenario().with_values(
        ...     {"radio.uplink_power_w": "10mW"}, seed=2
        ... ).radio.uplink_power_w
        0.01
        """
        values = {**(values or {}), **fields}
        if isinstance(values.get("policy"), str):
            values["policy"] = self._named_policy(values["policy"])
        # A new length replaces the old one, whichever way each is given.
        if "slots" in values:
            values.setdefault("duration_s", None)
        elif str(values.get("duration_s", self.duration_s)).lower() != "none":
            values["slots"] = None
        with also_beside(self._origin):
            changed = with_settings(self, values)
        _warn_of_resets(self, changed, values)
        return changed

    def _named_policy(self, name: str) -> Any:
        """Return the policy of this name. If it needs `active`, it inherits the present value."""
        kind = policies.NAMED[check_choice("policy", name, tuple(policies.NAMED))]
        if type(self.policy) is kind:
            return self.policy
        default = active_of(kind())
        if default is None:
            return kind()
        return kind(active=active_of(self.policy) or min(default, self.deployment.shape[1]))

    def _check(self) -> None:
        self._check_length()
        sensors = self.deployment.shape[1]
        active = active_of(self.policy)
        if active is not None and active > sensors:
            raise InputError(f"policy.active is {active}, but there are only {sensors} sensors")
        self._check_sensors(sensors)
        check_takes("the policy", self.policy, "state")
        self._check_downlink()
        if hasattr(self.policy, "check_fit"):
            self.policy.check_fit(self)
        for process in self.processes:
            check_takes("a process", process, "network")
        if self.mobility is not None:
            self.mobility.check_fit(sensors, mobility.floor_of(self.deployment))
        check_model(self.consumption, self.radio, self.deployment.shape[0])
        declared(self.metrics, [each.name for each in self.classes])
        self._check_messages()
        check_traffic(self)
        if self.warmup_slots >= self.slots:
            raise InputError(
                f"warmup_slots ({self.warmup_slots}) must be less than slots ({self.slots})"
            )
        due = (self.radio.pilot_symbols, sensors)
        if isinstance(self.link.pilots, np.ndarray) and self.link.pilots.shape != due:
            raise InputError(
                f"the pilots have the shape {self.link.pilots.shape}, but radio.pilot_symbols by "
                f"sensors is {due}"
            )
        self.deployment.check_radio(self.radio)
        self._put("link", fitted(self.link, self.deployment))
        require_compatible(self.link, is_rayleigh(self.deployment))
        check_memory(self, active or min(sensors, _TYPICAL_FREE_SET))

    def _check_length(self) -> None:
        """Check the run's length, and convert a duration to slots."""
        if self.duration_s is None:
            check_whole("Scenario.slots", self.slots)
            return
        slots = max(math.ceil(self.duration_s / self.radio.slot_s * (1 - ROUND_OFF)), 1)
        if self.slots not in (None, slots) and "slots" not in left_at_defaults(self):
            raise InputError(
                f"slots is {self.slots:,}, but duration_s is {self.duration_s:g}, which makes "
                f"{slots:,} slots; give only one of them"
            )
        self._put("slots", check_whole("duration_s, in slots,", slots, most=2**53))

    def _check_sensors(self, sensors: int) -> None:
        """Complete each class's parts from the scenario's, and check that they fit its sensors."""
        _check_parts(self, "", sensors, sensors)
        classes = []
        for each in self.classes:
            prefix = f"classes.{each.name}."
            if max(each.sensors) >= sensors:
                raise InputError(
                    f"{prefix}sensors has sensor {max(each.sensors)}, but the sensors are 0 to "
                    f"{sensors - 1}"
                )
            classes.append(with_whole_parts(each, self))
            _check_parts(classes[-1], prefix, len(each.sensors), sensors)
        self._put("classes", tuple(classes))

    def _check_downlink(self) -> None:
        """Refuse a shipped policy that ignores the downlink's queues."""
        ignores_them = is_shipped(self.policy) and not hasattr(self.policy, "serves_downlink")
        if ignores_them and has_traffic(self, "downlink_traffic"):
            names = {kind: name for name, kind in policies.NAMED.items()}
            name = names.get(type(self.policy), type(self.policy).__name__)
            raise InputError(
                f"policy={name} aims its beams by energy alone, so it may never serve "
                "downlink_traffic; use policy=deadline, round-robin or your own"
            )

    def _check_messages(self) -> None:
        check_takes("access", self.access, "sensor", "order")
        access_of(self).check_fit(self)
        if whole_slots(self.control.order_delay_s, self.radio.slot_s) > _MOST_ORDERS_UNDER_WAY:
            raise InputError(
                f"control.order_delay_s is {self.control.order_delay_s:g} s, which is over "
                f"{_MOST_ORDERS_UNDER_WAY:,} slots of {self.radio.slot_s:g} s"
            )


def _warn_of_resets(scenario: Scenario, changed: Scenario, values: Mapping[str, Any]) -> None:
    """Warn of settings that are lost because a traffic or a store is chosen anew by name."""
    parts: dict[str, Any] = {"battery": scenario.battery, **traffics_by_path(scenario)}
    for key, old in parts.items():
        defaults = {"leakage_w": 0} if key == "battery" else settings(Traffic())
        name = values.get(key)
        is_named = isinstance(name, str) and name.lower() in (*NAMED_TRAFFIC, *capacitor.NAMED)
        if old is None or not is_named:
            continue
        # A run warns of the settings in which a class's part falls short of the scenario's.
        shared = getattr(changed, key.rpartition(".")[2])
        lost = [
            f"{key}.{field}={getattr(old, field)}"
            for field, default in defaults.items()
            if getattr(old, field) != default and f"{key}.{field}" not in values
            if getattr(shared, field, default) == default
        ]
        if lost:
            warn(f"{key}={name} starts from its defaults; to keep the rest, set {', '.join(lost)}")


def _check_parts(owner: Any, prefix: str, members: int, sensors: int) -> None:
    """Check the parts of `owner`, which is the scenario or a class with this many `members`."""
    for each in filter(None, (owner.traffic, owner.downlink_traffic)):
        each.check_fit(sensors)
    if owner.device is not None and isinstance(owner.device.ambient_w, RecordedPower):
        owner.device.ambient_w.check_fit(sensors)
    for name in ("capacity_j", "initial_j"):
        value = getattr(owner.battery, name, None)
        if isinstance(value, tuple) and len(value) != members:
            raise InputError(
                f"{prefix}battery.{name} lists {len(value)} values, but there are {members} sensors"
            )


def access_of(scenario: Scenario) -> Access:
    """Return the scenario's access rule as an `Access`, even if it is a plain function."""
    return resolve(scenario.access, Access, rules.NAMED)


def with_origin(scenario: Scenario, origin: Origin | None) -> Scenario:
    """Return a copy of the scenario that records the file that it came from."""
    return dataclasses.replace(scenario, _origin=origin)


def origin_of(scenario: Scenario) -> Origin | None:
    return scenario._origin


def active_of(policy: Any) -> int | None:
    """Return the size of the active set, or None if the policy has no setting `active`."""
    active = settings(policy).get("active")
    return None if active is None else check_whole("policy.active", active)


def check_memory(scenario: Scenario, active: int) -> None:
    """Refuse a scenario that would need too much memory with this many active sensors."""
    needs = memory_needs(scenario.link, scenario.deployment, scenario.radio, active)
    needs.update(site_needs(scenario.deployment, scenario.mobility, bool(scenario.processes)))
    needs.update(_engine_needs(scenario, active))
    check_size(
        "the scenario",
        *scenario.deployment.shape,
        sum(needs.values()),
        max(needs, key=lambda cause: needs[cause]),
    )


def _engine_needs(scenario: Scenario, active: int) -> dict[str, float]:
    """Estimate the bytes that messages, packets and trends take, by their cause."""
    aps, sensors = scenario.deployment.shape
    control = scenario.control
    slot_s = scenario.radio.slot_s
    orders = min(whole_slots(control.order_delay_s, slot_s), scenario.slots)
    reports = min(whole_slots(control.report_delay_s, slot_s), scenario.slots)
    needs = {
        "the orders under way": orders * (8.0 * aps * active + 40 * sensors),
        "the reports under way": reports * 100.0 * sensors,
        "the charges' trends": min(scenario.slots, 128) * 32.0 * sensors,
    }
    if has_traffic(scenario):
        # A queue, a process and a random stream, and a few packets: full queues are rare.
        needs["the sensors' queues"] = sensors * (3e3 + 4 * _PACKET_BYTES)
    return needs
