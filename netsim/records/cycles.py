"""The periods of a scenario's traffic and light, which set how long a run must be to be judged."""

import numpy as np

from netsim._support.arrays import Ints
from netsim.devices.ambient import RecordedPower
from netsim.devices.classes import parts_by_sensor
from netsim.records.health import Cycle
from netsim.records.trend import LEAST_SLOTS
from netsim.scenario import Scenario


def cycles_of(scenario: Scenario) -> list[Cycle]:
    """Return the cycles that a run must cover: the shortest trend, the traffic and the light."""
    in_use = [*parts_by_sensor(scenario, "traffic"), *parts_by_sensor(scenario, "downlink_traffic")]
    traffics = {id(each): each for each in in_use if each}
    gaps_s = [each.mean_gap_s or 0.0 for each in traffics.values()]
    logs = {id(each): each for each in _lights(scenario) if each}
    repeats_s = [each.repeat_s or 0.0 for each in logs.values()]
    lengths_s = [each.powers[:, -2].max() for each in logs.values() if each.repeat_s is None]
    return [
        Cycle(LEAST_SLOTS * scenario.radio.slot_s, "the shortest trend"),
        Cycle(max(gaps_s, default=0.0), "the traffic's period"),
        Cycle(max(repeats_s, default=0.0), "the light's period", is_light=True),
        Cycle(float(max(lengths_s, default=0.0)), "the light's recording", is_light=True),
    ]


def light_cycle_slots(scenario: Scenario) -> Ints:
    """Return the period of each sensor's light in whole slots, or 0 if it has none."""
    repeats_s = [(each.repeat_s or 0.0) if each else 0.0 for each in _lights(scenario)]
    return np.round(np.array(repeats_s) / scenario.radio.slot_s).astype(np.int64)


def _lights(scenario: Scenario) -> list[RecordedPower | None]:
    sources = [device.ambient_w for device in parts_by_sensor(scenario, "device")]
    return [each if isinstance(each, RecordedPower) else None for each in sources]
