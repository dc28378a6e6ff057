"""Devices, traffic and things that happen."""

import numpy as np
import pytest
from support import SMALL

from netsim import Battery, Device, InputError, RunError
from netsim.analysis import audit
from netsim.deployment import MeasuredGains
from netsim.devices import PeriodicTraffic, PoissonTraffic
from netsim.policies import NAMED, Decision

ONE = SMALL.with_values(
    deployment=MeasuredGains([[1e-7]]),
    battery=Battery(capacity_j=1e3, initial_j=1e3),
    policy=lambda state: Decision(delta=0, theta=[0]),
)


def test_age_and_loss_of_periodic_packets(run):
    summary = run(
        ONE, traffic=PeriodicTraffic(period_s=1, synchronised=True), slots=60, warmup_slots=10
    ).summary
    assert (summary["delay_mean_s"], summary["age_mean_s"]) == pytest.approx((0.2, 0.7))
    rate = run(ONE, slots=1).summary["min_rate"]
    flood = PeriodicTraffic(period_s=0.05, packet_bits=rate * 4e6, queue_packets=3)
    assert run(ONE, traffic=flood, slots=500).summary["loss_share"] == pytest.approx(0.75, abs=0.01)


@pytest.mark.parametrize("policy", NAMED)
def test_no_policy_spends_on_an_empty_queue(run, policy):
    result = run(SMALL, traffic=PoissonTraffic(rate_hz=0.5), policy=policy, slots=60)
    sent = result.trace(event="transmit")
    assert (
        result.summary["packets_delivered"] > 20
        and (sent["energy_j"][sent["rate"] == 0] == 0).all()
    )


def test_each_consumer_takes_what_it_should(run):
    device = Device(pay_for_pilots=True, circuit_power_w=1e-3, sleep_power_w=1e-5)
    sensor = run(ONE, {"battery.leakage_w": 2e-5}, device=device, slots=10).sensors.iloc[0]
    assert sensor["spent_j"] == pytest.approx(10 * (0.012e-3 + 2.8e-3 + 0.2e-3))
    assert sensor["drained_j"] == pytest.approx(10 * 0.2 * 3e-5)


def test_an_empty_sensor_drops_out_and_returns(run):
    def policy(state):
        return Decision(delta=0, theta=[0]) if state.can_send[0] else Decision(delta=1, theta=[])

    battery = Battery(floor_j=0, initial_j=5e-3, restart_j=1e-5)
    result = run(ONE, battery=battery, device=Device(pay_for_pilots=True), policy=policy, slots=30)
    events = result.trace(event="outage,restart")["event"].tolist()
    assert events[:3] == ["outage", "restart", "outage"] and result.summary[
        "outages"
    ] == events.count("outage")
    assert result.summary["first_outage_s"] == 0.4 and audit(result).passed


def test_batteries_can_differ_by_sensor(run):
    capacity = np.linspace(0.01, 0.0101, 12)
    charge_all = lambda state: Decision(delta=1, theta=range(12))  # noqa: E731
    result = run(
        SMALL, battery=Battery(capacity_j=capacity, initial_j=capacity - 1e-5), policy=charge_all
    )
    np.testing.assert_array_equal(result.sensors["battery_end_j"], capacity)


@pytest.mark.parametrize("policy", NAMED)
def test_changes_hold_from_the_next_slot(run, policy):
    def story(network):
        network.leave(2)
        yield network.wait(1.1)
        network.fail_ap(0)
        network.set_budget(1, 50.0)
        yield network.wait(0.9)
        network.join(2)
        network.move(3, (1.0, 1.0))
        yield network.wait(4)
        network.recover_ap(0)

    values = {"traffic": "poisson"} if policy == "deadline" else {}
    result = run(SMALL, values, "full", processes=[story], policy=policy, slots=40)
    first = result.trace(event="leave,fail,budget,join,move,recover")
    assert first["from_slot"].tolist() == [0, 6, 6, 10, 10, 30] and first["t"].tolist() == [
        0,
        1.1,
        1.1,
        2,
        2,
        6,
    ]
    power = result.trace(event="radiate").pivot(index="slot", columns="node", values="power_w")
    assert (power.loc[6:29, "ap/0"] == 0).all() and power.loc[30:, "ap/0"].max() == pytest.approx(
        200
    )
    assert power.loc[6:, "ap/1"].max() == pytest.approx(50)
    assert all(2 not in theta for theta in result.trace(slots=(0, 9), event="broadcast")["theta"])
    assert audit(result).violations == []


def test_a_process_that_does_nothing_changes_nothing(run):
    def idle(network):
        while True:
            yield network.wait(0.07)

    assert run(SMALL, processes=[idle]).summary["fingerprint"] == run(SMALL).summary["fingerprint"]


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda n: n.fail_ap(9), "at most 8"),
        (lambda n: n.env.timeout(np.nan), "NaN"),
        (lambda n: n.move(0, (99, 0)), "outside"),
    ],
)
def test_a_faulty_process_is_named(run, act, message):
    def process(network):
        yield network.wait(0.5)
        act(network)

    with pytest.raises(RunError, match=f"slot 2: .*{message}"):
        run(SMALL, processes=[process])


def test_a_process_must_be_a_generator(run):
    with pytest.raises(InputError, match="generator"):
        run(SMALL, processes=[lambda network: None])
