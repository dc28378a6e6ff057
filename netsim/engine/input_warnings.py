"""The warnings about a run's inputs, which are given before it starts."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Ints, digest
from netsim._support.wording import si
from netsim.deployment import Site, ranges
from netsim.deployment.mobility import frozen_shadowing
from netsim.deployment.site import has_line_of_sight
from netsim.devices import RecordedPower, RecordedTraffic
from netsim.devices.class_parts import dropped_settings
from netsim.devices.classes import parts_by_sensor, traffics_by_path
from netsim.devices.control import whole_slots
from netsim.files import log_warnings
from netsim.link.ranges import doubts
from netsim.records.naming import SensorNames
from netsim.scenario import Scenario


def about_inputs(scenario: Scenario, site: Site) -> list[str]:
    """Return the warnings about a scenario and its site."""
    line_of_sight = has_line_of_sight(site, scenario.radio)
    return [
        *_about_site(scenario, site),
        *ranges.range_warnings(scenario.deployment, scenario.radio, site),
        *_about_timing(scenario),
        *_about_resolution(scenario),
        *_about_unused_rows(scenario),
        *dropped_settings(scenario),
        *log_warnings(scenario, scenario.slots * scenario.radio.slot_s),
        *doubts(scenario.link, line_of_sight, scenario.radio),
    ]


def _about_site(scenario: Scenario, site: Site) -> Iterator[str]:
    gains = site.gains
    unreached = np.flatnonzero(gains.sum(axis=0) == 0).tolist()
    if unreached:
        named = SensorNames.of_scenario(scenario).of(unreached)
        yield f"no AP reaches {named}: never scheduled, so the worst rate is 0"
    # If either sum exceeds 1, beams or stray power would deliver more than is radiated.
    if scenario.radio.antennas * gains.sum(axis=0).max() > 1 or gains.sum(axis=1).max() > 1:
        yield (
            f"gains of up to {10 * np.log10(gains.max()):.0f} dB are too high for a far-field "
            "model: sensors can receive more energy than is radiated"
        )
    if scenario.mobility is not None and frozen_shadowing(scenario.deployment):
        yield (
            "moving sensors keep their shadowing, since this propagation model has no distance "
            "over which it changes; set deployment.propagation.decorrelation_m"
        )


def _about_timing(scenario: Scenario) -> Iterator[str]:
    slot_s = scenario.radio.slot_s
    if whole_slots(scenario.control.order_delay_s, slot_s) >= scenario.slots:
        yield "control.order_delay_s is longer than the run, so no order arrives"
    if whole_slots(scenario.control.report_delay_s, slot_s) >= scenario.slots:
        yield "control.report_delay_s is longer than the run, so no report arrives"
    for path, traffic in traffics_by_path(scenario).items():
        deadline_s = traffic.deadline_s
        if deadline_s is not None and deadline_s < slot_s:
            yield (
                f"{path}.deadline_s is {si(deadline_s, 's')}, less than a slot of "
                f"{si(slot_s, 's')}, so no packet can be on time"
            )


def _about_resolution(scenario: Scenario) -> Iterator[str]:
    bits = scenario.control.battery_bits
    if bits is None:
        return
    for battery in {id(each): each for each in parts_by_sensor(scenario, "battery")}.values():
        step_j = np.max(battery.capacity_j) / 2**bits
        if step_j > battery.floor_j > 0:
            yield (
                f"with control.battery_bits={bits}, charges are reported in steps of "
                f"{si(step_j, 'J', 3)}, more than the floor of {si(battery.floor_j, 'J', 3)}: the "
                "CPU takes a battery at its floor for an empty one"
            )
            return


def _about_unused_rows(scenario: Scenario) -> Iterator[str]:
    """Warn of a log's rows for sensors that take their packets or their light from elsewhere."""
    traffics = parts_by_sensor(scenario, "traffic")
    lights = [device.ambient_w for device in parts_by_sensor(scenario, "device")]
    downlink = parts_by_sensor(scenario, "downlink_traffic")
    for what, parts in (("packets", traffics), ("downlink packets", downlink), ("power", lights)):
        rows = {id(each): _rows_by_sensor(each) for each in parts}
        users: dict[bytes, set[int]] = {}  # several classes may share one log
        for sensor, each in enumerate(parts):
            users.setdefault(rows[id(each)].key, set()).add(sensor)
        for log in {each.key: each for each in rows.values()}.values():
            is_unused = ~np.isin(log.sensors, list(users[log.key]))
            if is_unused.any():
                named = SensorNames.of_scenario(scenario).of(np.unique(log.sensors[is_unused]))
                yield (
                    f"{np.count_nonzero(is_unused):,} of the {len(is_unused):,} rows of the "
                    f"recorded {what} are not used, since they name {named}, which that recording "
                    "is not for. A recording names sensors by their ids in the network, also in "
                    "a class"
                )


class _Rows(NamedTuple):
    key: bytes  # the same for two logs with the same rows
    sensors: Ints  # the one that each row names


def _rows_by_sensor(part: Any) -> _Rows:
    rows = None
    if isinstance(part, RecordedTraffic):
        rows = part.times
    elif isinstance(part, RecordedPower) and part.powers.shape[1] == 3:
        rows = part.powers
    if rows is None:
        return _Rows(b"", np.zeros(0, np.int64))
    return _Rows(digest(rows).encode(), rows[:, 0].astype(np.int64))
