"""How packets are counted, on one sensor that sends in every slot of 0.2 s."""

import itertools

import pytest

import netsim
from netsim import Battery, InputError, RunError, Scenario, SensorClass
from netsim.analysis import audit, diff
from netsim.deployment import MeasuredGains
from netsim.devices import PeriodicTraffic, RecordedTraffic, Traffic
from netsim.policies import Decision

ONE = Scenario(
    deployment=MeasuredGains([[1e-7]]),
    battery=Battery(capacity_j=1e3, initial_j=1e3),
    policy=lambda state: Decision(delta=0, theta=[0]),
    slots=10,
)


def test_the_bits_of_a_dropped_packet_are_not_delivered(run):
    huge = PeriodicTraffic(period_s=0.4, packet_bits=1e9, deadline_s=0.4, drop_late=True)
    result = run(ONE, traffic=huge)
    assert result.summary["packets_delivered"] == 0 and result.summary["spent_j"] > 0
    assert result.summary["mean_rate"] == result.summary["efficiency_bit_per_j"] == 0
    assert audit(result).passed


def test_a_packet_on_an_edge_belongs_to_the_slot_that_starts_there(run):
    each_second = PeriodicTraffic(period_s=1, synchronised=True, packet_bits=100, deadline_s=1)
    result = run(ONE, traffic=each_second, warmup_slots=5)  # it measures from 1 s to 2 s
    counts = [result.summary[f"packets_{fate}"] for fate in ("arrived", "delivered", "waiting")]
    assert counts == [1, 1, 0]
    assert audit(result).passed


def test_runs_that_differ_only_in_their_packets_fates_are_not_alike(run):
    logs = [RecordedTraffic([[0, at_s]], packet_bits=100, deadline_s=0.3) for at_s in (0.01, 0.19)]
    late, on_time = (run(ONE, None, "off", traffic=log) for log in logs)
    assert (late.summary["on_time_share"], on_time.summary["on_time_share"]) == (0, 1)
    assert late.summary["fingerprint"] != on_time.summary["fingerprint"]
    assert not diff(late, on_time).alike


def test_the_age_counts_from_the_first_delivery(run):
    """One packet every T, each delivered after d, is T/2 + d old on average."""
    each_second = PeriodicTraffic(period_s=1, synchronised=True, packet_bits=100)
    summary = run(ONE, traffic=each_second, slots=21).summary
    assert summary["age_mean_s"] == pytest.approx(1 / 2 + 0.2)


def test_a_flood_is_refused_or_stopped(run):
    with pytest.raises(InputError, match="the traffic is a flood"):
        ONE.with_values(traffic=PeriodicTraffic(period_s=1e-6), slots=3000)

    class Stuck(Traffic):
        def arrivals(self, sensor, rng):
            return itertools.repeat(0.5)

    with pytest.raises(RunError, match="must be times since the start"):
        run(ONE, None, "off", traffic=Stuck())


def test_a_classs_log_loses_no_rows_in_silence():
    log = RecordedTraffic([[0, 0.1], [1, 0.3], [1, 0.5]], packet_bits=100)
    two = ONE.with_values(deployment=MeasuredGains([[1e-7, 1e-7]]))
    with pytest.warns(netsim.NetsimWarning, match="sensor 1"):
        netsim.run(two.with_values(classes=[SensorClass(name="a", sensors=[0], traffic=log)]))


def test_a_cut_table_of_delays_is_refused(run):
    result = run(ONE, traffic=RecordedTraffic([[0, 0.01], [0, 0.55]], packet_bits=100))
    path = result.folder / "delays.csv"
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    with pytest.raises(InputError, match="1 of the 2 delivered"):
        _ = netsim.load(result.folder).delays
