"""The slots that packets take, if they are gathered until one is nearly due, as by `deadline`."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from netsim._support.arrays import Floats, divide, stream
from netsim.access.rules import Aloha
from netsim.devices import Traffic
from netsim.devices.classes import parts_by_sensor
from netsim.devices.control import whole_slots
from netsim.link.config import part_of
from netsim.parameters.shortcuts import holds
from netsim.policies.backoff import UNKNOWN_FAILURE, tries_for
from netsim.policies.queues import MISS_CHANCE, slots_to_deadline
from netsim.scenario import Scenario, access_of

_EARLY_SLOTS = 3  # `deadline` sends a packet about this many slots before it is due
_MOST_COUNTED = 500  # if a traffic states no rate, up to this many arrivals of a sensor are counted
_DAY_S = 86400.0


class Airtime(NamedTuple):
    """The cost of the packets in one direction. The arrays have an entry for each sensor.

    Attributes:
        packets_w: The power that a sensor spends on making or on processing the packets.
        active_share: The share of all slots in which the sensor sends or receives.
        sinr: The SINR that it needs in such a slot.
        slot_share: The share of all slots that any sensor needs for this direction.
    """

    packets_w: Floats
    active_share: Floats
    sinr: Floats
    slot_share: float


def airtime(scenario: Scenario, field: str) -> Airtime:
    """Return the airtime of the scenario's "traffic" or of its "downlink_traffic"."""
    radio = scenario.radio
    coding = part_of(scenario.link, "coding")
    traffics = parts_by_sensor(scenario, field)
    arrivals = _rates_hz(scenario, field) * radio.slot_s  # in each slot

    def setting(name: str) -> Floats:
        return np.array([getattr(each, name, None) or 0.0 for each in traffics])

    packets_w = arrivals * setting("packet_j") / radio.slot_s
    if not arrivals.any():
        return Airtime(packets_w, arrivals, arrivals, 0.0)

    access = access_of(scenario)
    is_aloha = field == "traffic" and isinstance(access, Aloha)
    loss = scenario.control.order_loss
    failure = loss
    if isinstance(access, Aloha) and is_aloha:
        failure = 1 - 0.9 * access.chance * (1 - loss)  # a tenth may collide
    elif coding.loses_blocks or part_of(scenario.link, "model").draws_slots:
        failure = max(loss, UNKNOWN_FAILURE)
    patience = _patience_slots(scenario, setting("deadline_s"), failure)
    patience = np.minimum(patience, np.maximum(divide(setting("queue_packets") / 2, arrivals), 1))
    gap = _mean_gap_slots(arrivals, patience)

    # A sensor sends all that it has gathered at once, unless it sends without a grant.
    turns = arrivals if is_aloha else np.minimum(arrivals, np.minimum(1 / gap, 2 / patience))
    bits = setting("packet_bits") * divide(arrivals, turns)
    # Matched filters give a lone sensor a SINR of about N, and half of that is counted on.
    most_bits = float(coding.bits(np.array([radio.antennas / 2]), radio.payload_uses)[0])
    slots_each = np.ceil(bits / max(most_bits, 1.0))
    sinr = coding.needed_sinr(divide(bits, slots_each), radio.payload_uses)
    active_share = turns * slots_each

    # Sensors share a slot while their SINRs leave room for each other, and the pilots suffice.
    room = np.maximum(2 * sinr / (radio.antennas + sinr), 1 / radio.pilot_symbols)
    rounds = _rounds(float(turns.sum() * gap), failure if is_aloha else loss)
    slot_share = max(rounds * slots_each.max() / gap, float(active_share @ room))
    slot_share = min(slot_share, float(active_share.sum()) / max(1 - failure, 1e-3), 1.0)
    return Airtime(packets_w, active_share, sinr, slot_share)


def _patience_slots(scenario: Scenario, deadline_s: Floats, failure: float) -> Floats:
    """Return for how many slots each sensor's packet waits before it calls for a slot."""
    slot_s = scenario.radio.slot_s
    lead = whole_slots(scenario.control.order_delay_s, slot_s)
    retries = (tries_for(failure, MISS_CHANCE) - 1) * (1 + lead)
    slots = slots_to_deadline(np.where(deadline_s > 0, deadline_s, np.inf), slot_s, lead)
    return np.maximum(slots - _EARLY_SLOTS - retries, 1.0)


def _mean_gap_slots(arrivals: Floats, patience: Floats) -> float:
    """Return the mean time from a slot that empties all queues until a new packet calls for one.

    For Poisson arrivals λ_k that wait D_k, it exceeds t with the chance exp(−Σ λ_k·(t − D_k)⁺).
    """
    has_packets = arrivals > 0
    edges, places = np.unique(patience[has_packets], return_inverse=True)
    hazards = np.cumsum(np.bincount(places, arrivals[has_packets]))
    gap = float(edges[0])
    survival = 1.0
    for hazard, length in zip(hazards, np.diff(edges, append=math.inf), strict=True):
        gap += survival * -math.expm1(-hazard * length) / hazard
        survival *= math.exp(-hazard * length)
    return gap


def _rounds(senders: float, failure: float) -> float:
    """Return the mean number of slots until each of so many senders has had one success."""
    all_failed = min(failure, 0.999) ** np.arange(10_000)
    return float(np.sum(1 - (1 - all_failed) ** max(senders, 1.0)))


def _rates_hz(scenario: Scenario, field: str) -> Floats:
    traffics = parts_by_sensor(scenario, field)
    rates_hz = np.zeros(len(traffics))
    logs: dict[int, dict[int, Floats]] = {}  # by the traffic's id, and then by sensor
    for sensor, traffic in enumerate(traffics):
        if traffic is None:
            continue
        if traffic.mean_gap_s and holds(traffic, "mean_gap_s", "arrivals"):
            rates_hz[sensor] = 1 / traffic.mean_gap_s
        else:
            logs.setdefault(id(traffic), {})[sensor] = _first_arrivals_s(scenario, traffic, sensor)

    # A log counts by its whole length or by the part that a run sees, whichever is busier.
    run_s = scenario.slots * scenario.radio.slot_s
    for log in logs.values():
        length_s = max(run_s, *(times_s.max(initial=0) for times_s in log.values()))
        for sensor, times_s in log.items():
            is_cut = len(times_s) == _MOST_COUNTED
            whole_s = max(times_s[-1], scenario.radio.slot_s) if is_cut else length_s
            in_the_run = np.count_nonzero(times_s < run_s)
            rates_hz[sensor] = max(len(times_s) / whole_s, in_the_run / run_s)
    return rates_hz


def _first_arrivals_s(scenario: Scenario, traffic: Traffic, sensor: int) -> Floats:
    until_s = max(scenario.slots * scenario.radio.slot_s, _DAY_S)
    times_s = traffic.arrivals(sensor, stream(scenario.seed, "traffic", sensor))
    early_s = itertools.takewhile(lambda time_s: time_s < until_s, times_s)
    return np.fromiter(itertools.islice(early_s, _MOST_COUNTED), float)
