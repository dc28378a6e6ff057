"""A sensor's own rule, ALOHA, and blocks that can be lost."""

import numpy as np
import pytest
from support import SMALL

import netsim
from netsim import Battery, InputError, Link, Radio, RunError, Scenario
from netsim.access import Aloha, Scheduled, Transmission
from netsim.analysis import audit
from netsim.deployment import MeasuredGains
from netsim.devices import PeriodicTraffic
from netsim.policies import Decision

RICH = Battery(capacity_j=1e3, initial_j=1e3)


def listen(state):
    return Decision(delta=0, theta=[])


@pytest.mark.parametrize("model", ["exact", "refined"])
@pytest.mark.parametrize("chance", [0.2, 0.5])
def test_aloha_delivers_what_the_slotted_formula_says(run, model, chance):
    radio = Radio(antennas=64, pilot_symbols=4)
    bits = radio.payload_uses * np.log2(1 + 2)  # they need an SINR of 2
    scenario = Scenario(
        deployment=MeasuredGains(np.full((1, 20), 1e-6)),
        radio=radio,
        battery=RICH,
        link=Link(model=model),
        traffic=PeriodicTraffic(period_s=0.5, synchronised=True, packet_bits=bits),
        access=Aloha(chance=chance),
        policy=listen,
        slots=600,
    )
    due = 20 * chance * (1 - chance / 4) ** 19
    delivered = run(scenario, trace="off").summary["packets_delivered"] / 600
    assert delivered == pytest.approx(due, abs=3 / np.sqrt(600))  # a slot's scatter is under 1


def test_far_apart_senders_on_one_pilot_both_get_through(run):
    radio = Radio(antennas=64, pilot_symbols=1)
    traffic = PeriodicTraffic(period_s=0.2, synchronised=True, packet_bits=radio.payload_uses)

    def delivered(gains):
        scenario = Scenario(
            deployment=MeasuredGains(gains),
            radio=radio,
            battery=RICH,
            link=Link(model="exact"),
            traffic=traffic,
            access=Aloha(chance=1),
            policy=listen,
            slots=5,
        )
        result = run(scenario)
        assert audit(result).violations == []
        return result.summary["packets_delivered"]

    assert delivered([[1e-6, 1e-12], [1e-12, 1e-6]]) == 10
    assert delivered([[1e-6, 1e-6], [1e-6, 1e-6]]) == 0


def test_aloha_needs_packets():
    with pytest.raises(InputError, match="access=aloha .* traffic"):
        SMALL.with_values(access="aloha")


def test_the_shipped_rule_is_one_that_a_user_can_write(run):
    def obedient(sensor, order):
        grant = order.grants.pop(sensor.id, None)
        return grant and Transmission(xi=grant.xi)

    assert run(SMALL, access=obedient).summary["fingerprint"] == run(SMALL).summary["fingerprint"]


def test_a_subclass_of_the_shipped_rule_is_asked_in_every_slot(run):
    class Eager(Scheduled):
        def __call__(self, sensor, order):
            return Transmission(xi=0.01)

    assert run(SMALL, access=Eager(), policy=listen).sensors["uplink_slots"].min() == 60


def test_each_sensor_has_its_own_copy_of_a_rule_and_its_own_memory(run):
    class EveryOther:
        asked = 0

        def __call__(self, sensor, order):
            self.asked += 1
            sensor.memory["asked"] = sensor.memory.get("asked", 0) + 1
            assert sensor.memory["asked"] == self.asked == order.slot + 1
            return Transmission(xi=0.01) if self.asked % 2 else None

    scenario = SMALL.with_values(access=EveryOther(), policy=listen, slots=10)
    for _ in range(2):
        assert run(scenario).sensors["uplink_slots"].tolist() == [5] * 12


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (0.5, "must return a Transmission"),
        (Transmission(xi=2), "xi must be at most 1"),
        (Transmission(xi=np.nan), "xi must be a finite"),
        (Transmission(pilot=60), "pilot must be at most 59"),
        (Transmission(xi=1), "how many bits"),
    ],
)
def test_a_wrong_answer_is_named(run, answer, message):
    with pytest.raises(RunError, match=message):
        run(SMALL, {"link.coding": "short-packets"}, access=lambda *_: answer, policy=listen)


SHORT = Scenario(
    deployment=MeasuredGains([[1e-11]]),
    radio=Radio(bandwidth_hz=1000),  # 140 channel uses
    battery=RICH,
    policy=lambda state: Decision(delta=0, theta=[0], xi=1e-3),
    slots=600,
).with_values({"link.coding": "short-packets", "link.coding.error": 0.2})


def test_a_full_buffer_delivers_the_blocks_that_are_not_lost(run):
    with netsim.Simulation(SHORT) as simulation:
        sinr = simulation.state.link.estimate([0]).sinr(np.array([1e-3]))[0]
    spread = np.sqrt(140 * 2 * sinr / (1 + sinr))
    bits = (140 * np.log1p(sinr) - 0.8416212 * spread) / np.log(2)  # Q(0.8416) = 0.2
    sent = run(SHORT).trace(event="transmit")
    assert set((sent["rate"] * 200).round(3)) == {0, round(bits, 3)}
    assert (sent["rate"] == 0).mean() == pytest.approx(0.2, abs=3 * np.sqrt(0.16 / 600))


def test_the_bits_of_a_lost_block_are_sent_again(run):
    packet_bits = 2.5 * 200 * run(SHORT, slots=9).trace(event="transmit")["rate"].max()
    traffic = PeriodicTraffic(period_s=1, packet_bits=packet_bits, synchronised=True)

    def policy(state):
        return Decision(delta=0, theta=[0], xi=1e-3 * state.can_send)

    result = run(SHORT, traffic=traffic, policy=policy, slots=150)
    sent = result.trace(event="transmit")
    assert sent["lost_bits"].count() > 10 and result.summary["packets_lost"] == 0
    assert (
        0 <= sent["rate"].sum() * 200 / packet_bits - result.summary["packets_delivered"] + 1e-9 < 1
    )
    assert result.summary["packets_delivered"] >= 28
    assert audit(result).violations == []


def test_the_true_sinr_decides_whether_a_block_arrives(run):
    def quiet(sensor, order):
        return Transmission(xi=order.grants[0].xi / 100)  # with the bits that were planned

    assert run(SHORT, access=quiet, slots=50).summary["mean_rate"] == 0
