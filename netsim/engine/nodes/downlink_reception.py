"""The medium's part in the downlink: what each target decodes of the data on its beam."""

import math

import numpy as np

from netsim._support.arrays import Floats
from netsim.devices.sensor_state import BATTERY_J, DOWN, OWED_J, PILOT_J, SensorState
from netsim.engine.nodes.messages import Payload, Reception
from netsim.engine.nodes.packets import PacketQueue
from netsim.link import Estimate
from netsim.link.coding import Coding


def receptions(
    payloads: dict[int, Payload],
    estimate: Estimate,
    eta: Floats,
    states: Floats,
    coding: Coding,
    rng: np.random.Generator,
) -> dict[int, Reception]:
    """Return what arrives, for the targets that sent their pilots and are not down.

    `eta` has the beams as they were radiated, and `states` are those at the start of the slot.
    """
    targets = estimate.sensors.tolist()
    places = [n for n, k in enumerate(targets) if k in payloads and not states[DOWN, k]]
    if not places:
        return {}
    sent = [payloads[targets[place]] for place in places]
    split = np.zeros(len(targets))
    noise_w = np.ones(len(targets))
    split[places] = [payload.split for payload in sent]
    noise_w[places] = [payload.noise_w for payload in sent]
    sinr = estimate.downlink_sinr(eta, split, noise_w)[places]

    uses = estimate.active.radio.payload_uses
    if coding.loses_blocks:
        carried_bits = np.array([payload.block_bits for payload in sent], dtype=float)
    else:
        carried_bits = coding.bits(sinr, uses)
    bits = np.minimum(carried_bits, [payload.queue_bits for payload in sent])
    is_lost = np.zeros(len(sent), bool)
    if coding.loses_blocks:
        is_lost = rng.random(len(sent)) < coding.loss(sinr, bits, uses)

    received = {}
    for n, payload in enumerate(sent):
        sensor = targets[places[n]]
        arrived_bits = 0.0 if is_lost[n] else bits.item(n)
        taken_bits, cost_j = _taken_in(payload, arrived_bits, states[:, sensor])
        lost_bits = bits.item(n) if is_lost[n] else 0.0
        received[sensor] = Reception(payload.split, sinr.item(n), taken_bits, lost_bits, cost_j)
    return received


def _taken_in(payload: Payload, bits: float, state: SensorState) -> tuple[float, float]:
    """Return the bits of the packets that the sensor can pay for, and what those cost."""
    queue = payload.queue
    if not isinstance(queue, PacketQueue) or queue.packet_j == 0:
        return bits, 0.0
    spare_j = max(state[BATTERY_J] - state[PILOT_J] - state[OWED_J], 0.0)
    affordable = math.floor(spare_j / queue.packet_j)
    packets = queue.packets_in(bits)
    if packets > affordable:
        return queue.bits_of(affordable), affordable * queue.packet_j
    return bits, packets * queue.packet_j
