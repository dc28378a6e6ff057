"""Reports and orders: their delay, loss, resolution and cost, and the CPU's view."""

import numpy as np
import pytest
from support import SMALL

import netsim
from netsim import Battery, Control, Device, InputError
from netsim.analysis import audit
from netsim.engine.nodes import assembly
from netsim.policies import Decision

RICH = SMALL.with_values(battery=Battery(initial_j=0.2), slots=20)
FULL_POWER_J = 2.8e-3


def watch(scenario):
    """Each slot's state, and the true charges at its start."""
    states, charges = [], []

    def meter(network):
        while True:
            charges.append(network.battery_j.copy())
            yield network.wait(network.slot_s)

    with netsim.Simulation(scenario.with_values(processes=[*scenario.processes, meter])) as run:
        while not run.done:
            states.append(run.state)
            run.step()
    return states, np.array(charges[:-1]), run.summary


def idle(state):
    return Decision(delta=0, theta=[])


def in_turn(state):
    return Decision(delta=0, theta=[state.slot % 12], xi=1.0)


@pytest.mark.parametrize(("delay_s", "slots"), [(0, 0), (0.01, 1), (0.2, 1), (0.6, 3), (0.61, 4)])
def test_an_order_holds_for_the_first_slot_that_starts_at_or_after_its_arrival(run, delay_s, slots):
    result = run(RICH, policy=in_turn, control=Control(order_delay_s=delay_s))
    sent = result.trace(event="transmit")
    assert sent["slot"].tolist() == list(range(slots, 20))
    assert sent["node"].tolist() == [f"sensor/{n % 12}" for n in range(20 - slots)]
    assert audit(result).violations == []


@pytest.mark.parametrize(("delay_s", "slots"), [(0, 0), (0.01, 1), (0.4, 2), (0.41, 3)])
def test_the_cpu_learns_of_light_only_from_reports(delay_s, slots):
    lit = RICH.with_values(policy=idle, device=Device(ambient_w=1e-3))
    states, charges, _ = watch(lit.with_values(control=Control(report_delay_s=delay_s)))
    for state in states:
        np.testing.assert_array_equal(state.battery_j, charges[max(state.slot - slots, 0)])
        np.testing.assert_allclose(state.report_age_s, 0.2 * min(slots, state.slot))


def test_the_cpu_learns_nothing_that_no_message_brought():
    """With every report lost, its view is the same whatever light and packets there are."""
    deaf = RICH.with_values(policy=idle, control=Control(report_loss=1), traffic="poisson")
    quiet, _, _ = watch(deaf)
    busy, charges, summary = watch(
        deaf.with_values({"device.ambient_w": 1e-3, "traffic.rate_hz": 5})
    )
    assert charges[-1].min() > 0.203 and summary["packets_waiting"] > 100
    for one, other in zip(quiet, busy, strict=True):
        for name in ("battery_j", "x_j", "y", "queue_bits", "oldest_packet_s", "can_send"):
            np.testing.assert_array_equal(getattr(one, name), getattr(other, name))
    assert summary["reports_lost"] == 20 * 12


@pytest.mark.parametrize("energy", ["bound", "received"])
@pytest.mark.parametrize(
    "control",
    [
        Control(report_loss=1),
        Control(report_delay_s=0.5, report_loss=0.5),
        Control(reports="when-active"),
        Control(report_loss=1, order_loss=0.3),
    ],
)
def test_without_chance_in_the_link_the_view_is_carried_forward_to_the_truth(control, energy):
    device = Device(harvester="logistic", sleep_power_w=1e-5)
    values = {"link.energy": energy, "battery.leakage_w": 1e-6}
    states, charges, _ = watch(SMALL.with_values(values, control=control, device=device))
    assert np.ptp(charges) > 1e-4
    np.testing.assert_allclose([state.battery_j for state in states], charges, rtol=1e-9)


def test_the_view_allows_for_the_orders_under_way():
    states, charges, summary = watch(SMALL.with_values(control=Control(order_delay_s=0.6)))
    np.testing.assert_allclose([each.battery_j for each in states[:-3]], charges[3:], rtol=1e-9)
    assert summary["wasted_grants"] == 0 and states[0].lead_s == pytest.approx(0.6)


def test_under_when_active_an_idle_sensor_is_silent():
    def first_only(state):
        return Decision(delta=0, theta=[0], xi=0.1)

    states, _, _ = watch(
        RICH.with_values(policy=first_only, control=Control(reports="when-active"))
    )
    np.testing.assert_allclose(states[10].report_age_s, [0.2] + [2.0] * 11)


def test_a_reported_charge_is_rounded_down():
    states, charges, _ = watch(RICH.with_values(policy=in_turn, control=Control(battery_bits=4)))
    step_j = 0.3 / 16
    np.testing.assert_allclose([each.battery_j for each in states], charges // step_j * step_j)


def test_a_sensor_that_misses_its_order_sends_nothing_and_gets_no_beam(run):
    def everybody(state):
        return Decision(delta=state.slot % 2, theta=range(12), xi=None if state.slot % 2 else 0.01)

    result = run(RICH, None, "full", policy=everybody, control=Control(order_loss=0.25), slots=200)
    lost = result.trace(event="order_lost")
    active = result.trace(event="transmit,harvest")
    pairs = [set(zip(each["slot"], each["node"], strict=True)) for each in (lost, active)]
    assert not pairs[0] & pairs[1] and len(pairs[0] | pairs[1]) == 2400
    assert len(lost) == pytest.approx(600, abs=4 * np.sqrt(2400 * 0.25 * 0.75))
    assert result.summary["wasted_grants"] == result.summary["orders_lost"] == len(lost)
    charging = result.slots[result.slots["delta"] == 1]
    np.testing.assert_allclose(charging["ap_load_max"], charging["senders"] / 12, rtol=0.03)
    assert audit(result).violations == []


def test_the_medium_carries_what_was_really_sent(run):
    """A sensor whose neighbours missed the order has the rate of one that was named alone."""

    def named(ids):
        return lambda state: Decision(delta=0, theta=ids, xi=0.01)

    lossy = run(RICH, policy=named([0, 1]), control=Control(order_loss=0.5)).trace(event="transmit")
    alone = run(RICH, policy=named([0]), slots=1).trace(event="transmit")["rate"][0]
    first = lossy[lossy["node"] == "sensor/0"]
    is_alone = ~first["slot"].isin(lossy["slot"][lossy["node"] == "sensor/1"])
    assert is_alone.any() and (first["rate"][is_alone] == alone).all()
    assert (first["rate"][~is_alone] < alone).all()


@pytest.mark.parametrize("keep_j", [0.0, 0.01])
def test_a_sensor_guards_itself_against_a_view_that_is_wrong(run, keep_j):
    """Its rule spends more than the CPU plans for, and no report says so."""

    def wasteful(sensor, order):
        grant = order.grants.get(sensor.id)
        return grant and grant._replace(xi=1.0)

    def modest(state):
        return Decision(delta=0, theta=[0], xi=0.0, keep_j=keep_j)

    values = {"battery.initial_j": 0.02, "control.report_loss": 1}
    result = run(RICH, values, policy=modest, access=wasteful)
    assert keep_j <= result.summary["battery_min_j"] <= keep_j + 1e-12
    assert result.summary["wasted_grants"] == 20 - np.ceil((0.02 - keep_j) / FULL_POWER_J)
    assert set(result.trace(event="wasted_grant")["cause"]) == {"energy" if keep_j else "down"}


def test_a_plan_passes_on_the_charge_that_it_was_solved_to_keep():
    with netsim.Simulation(RICH) as simulation:
        decision = simulation.state.solve_max_min([0, 1], keep_j=0.05).decision()
    assert decision.keep_j.tolist() == [0.05, 0.05]


@pytest.mark.parametrize(("reports", "paid"), [("every-slot", 20), ("when-active", 2)])
def test_messages_cost_energy(run, reports, paid):
    control = Control(reports=reports, report_j=3e-6, listen_j=1e-6)
    result = run(RICH, policy=in_turn, control=control)
    used_j = 0.2 - result.sensors["battery_end_j"][0]
    assert used_j == pytest.approx(2 * FULL_POWER_J + paid * 3e-6 + 20 * 1e-6, rel=1e-9)
    assert audit(result).violations == []


@pytest.mark.parametrize(("wait_s", "missed"), [(0.05, []), (0.07, [5]), (0.5, [5, 6, 7])])
def test_a_sensor_whose_process_is_held_up_misses_its_slot(run, wait_s, missed):
    ages = []

    def slow(sensor, order):
        if sensor.id == 0 and order.slot == 5:
            yield sensor.wait(wait_s)  # the pilots end after 0.06 s
        return order.grants.get(sensor.id)

    def both(state):
        ages.append(state.report_age_s[0])
        return Decision(delta=0, theta=[0, 1], xi=0.01)

    result = run(RICH, policy=both, access=slow)
    sent = result.trace(event="transmit", node="sensor/0")["slot"]
    assert sorted(set(range(20)) - set(sent)) == missed
    assert result.summary["wasted_grants"] == len(missed)
    assert max(ages) == pytest.approx(0.2 * max(len(missed) - 1, 0))
    assert result.sensors["uplink_slots"][1] == 20 and audit(result).violations == []


@pytest.mark.parametrize("kind", ["SensorNode", "AccessPoint"])
def test_nothing_happens_at_a_node_without_its_process(monkeypatch, run, kind):
    def stuck(node):
        yield node._context.clock.event()

    charge = SMALL.with_values(policy=lambda state: Decision(delta=1, theta=[0]), slots=5)
    assert run(charge).summary["harvested_j"] > 0
    monkeypatch.setattr(getattr(assembly, kind), "run", stuck)
    summary = run(charge).summary
    assert summary["harvested_j"] == summary["radiated_j"] == 0


def test_nothing_that_a_policy_writes_to_its_costs_or_its_decision_changes_the_physics(run):
    def meddler(state, meddles=False):
        if meddles:
            state.costs.sleep_j = 0.0
            state.costs.transmit_j = 1e-9
        return Decision(delta=0, theta=[0], xi=0.5)

    honest = RICH.with_values(policy=meddler, device=Device(sleep_power_w=1e-4))
    meddling = honest.with_values({"policy.meddles": True})
    assert run(meddling).summary["fingerprint"] == run(honest).summary["fingerprint"]


def test_a_process_can_wait_for_a_broadcast_an_outage_and_a_delivery(run):
    seen = {"orders": [], "outages": [], "packets": []}

    def listen(network):
        while True:
            order = yield network.wait_for_broadcast()
            seen["orders"].append((order.slot, network.now_s, list(order.grants)))

    def mourn(network):
        ids = yield network.wait_for_outage()
        seen["outages"].append((network.now_s, ids))

    def collect(network):
        while True:
            packets = yield network.wait_for_delivery()
            seen["packets"] += [(each.sensor, each.number) for each in packets]

    def pair(state):
        return Decision(delta=0, theta=[3, 4])

    values = {"traffic": "periodic", "traffic.period_s": 0.1, "traffic.synchronised": True}
    processes = [listen, mourn, collect]
    result = run(SMALL, values, policy=pair, processes=processes, slots=8)
    assert seen["orders"] == [(n, n * 0.2, [3, 4]) for n in range(8)]
    assert seen["outages"] == [(result.summary["first_outage_s"], [3, 4])]
    delivered = result.trace(event="deliver")
    due = zip(delivered["node"].str[7:].astype(int), delivered["packet"], strict=True)
    assert seen["packets"] == list(due) and len(delivered) > 8


def test_only_the_chosen_events_are_traced(tmp_path):
    scenario = SMALL.with_values(traffic="poisson")
    whole = netsim.run(scenario, trace="full", out=tmp_path / "whole")
    some = netsim.run(scenario, events=["deliver", "estimate"], out=tmp_path / "some")
    assert list(some.events()) == list(whole.events(event="deliver,estimate"))
    assert some.summary["fingerprint"] == whole.summary["fingerprint"]
    with pytest.raises(InputError, match="Did you mean deliver"):
        netsim.run(scenario, events="delivery")


def test_a_lost_order_is_not_taken_for_an_empty_battery():
    def first_two(state):
        return Decision(delta=0, theta=[0, 1], xi=0.0, keep_j=0.1)

    def falls_silent(sensor, order):
        return order.grants.get(sensor.id) if sensor.id != 1 or order.slot < 5 else None

    control = Control(reports="when-active", order_loss=0.1)
    scenario = RICH.with_values(control=control, device=Device(pay_for_pilots=True), slots=100)
    states, _, _ = watch(scenario.with_values(policy=first_two, access=falls_silent))
    assert min(state.battery_j[0] for state in states) > 0.19
    assert states[-1].battery_j[1] == pytest.approx(0.1, rel=1e-3)


def test_reports_too_coarse_to_show_the_floor_earn_a_warning(run):
    assert "steps of 37.5 mJ" in run(RICH, {"control.battery_bits": 3}).summary["warnings"][0]
