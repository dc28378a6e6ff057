"""The phase error between APs, and the SINR of data on the beams."""

import json

import numpy as np
import pytest
from link_support import hall, of_case
from support import SMALL, cases, model, random_pilots

import netsim
from netsim import InputError, Radio
from netsim.analysis import audit, upper_bound
from netsim.link import Beams
from netsim.policies import Decision

pytestmark = pytest.mark.usefixtures("one_blas_thread")
RADIO = Radio(antennas=2, pilot_symbols=2, downlink_power_w=0.01)


@pytest.mark.parametrize("case", cases("downlink_cases.json"))
def test_the_cell_free_books_downlink_rates(case):
    scenario = of_case(case).with_values({"radio.downlink_power_w": case["downlink_power_w"]})
    rate = netsim.evaluate_link(scenario)["downlink_rate"]
    assert rate == pytest.approx(case["downlink_rate"], rel=1e-9)


@pytest.mark.parametrize(("degrees", "loss_db"), [(20, 0.5), (40, 1.8), (60, 3.8), (90, 6.9)])
def test_the_loss_in_a_beam(degrees, loss_db):
    """The coherent power is 7.67 times the other, so this is e^(−σ²) + (1 − e^(−σ²)) / 7.67."""
    gains = 1e-5 * np.array([[1.0]] * 7 + [[0.176]])

    def beam_j(**parts):
        link = model("refined", gains, Radio(antennas=1), **parts)
        estimate = link.estimate([0])
        return np.array([estimate.beam_j(estimate.eta(1.0))[0], link.full_beam_j(1)[0]])

    ratios = beam_j() / beam_j(phase_error_deg=degrees)
    assert 10 * np.log10(ratios) == pytest.approx([loss_db] * 2, abs=0.05)


@pytest.mark.parametrize("beams", ["coherent", "noncoherent"])
@pytest.mark.parametrize("budget", ["average", "every-slot"])
def test_against_signals_that_are_drawn_here(budget, beams):
    """Three targets, of which the first and the last share a pilot, and three APs."""
    rng = np.random.default_rng(0)
    beta = 10 ** rng.uniform(-10, -9, (3, 3))
    pilot = np.array([0, 1, 0])
    shares = rng.uniform(0.1, 0.33, (3, 3))
    split = np.array([1, 0.3, 0.05])
    noise_w = 1e-12

    def normal(*shape):
        return rng.normal(0, np.sqrt(0.5), (60_000, *shape, 2)).view(complex)[..., 0]

    channels = normal(3, 3, 2) * np.sqrt(beta)[..., None]  # at [slot, AP, sensor, antenna]
    same = pilot[:, None] == pilot
    heard = same @ channels + normal(3, 2, 2)[:, :, pilot] / np.sqrt(RADIO.pilot_gain)
    sizes = (np.abs(heard) ** 2).sum(axis=-1, keepdims=True)
    sizes = sizes if budget == "every-slot" else sizes.mean(axis=0)
    sent = heard.conj() * np.sqrt(2 * RADIO.downlink_power_w * shares[..., None] / sizes)
    sent *= np.exp(1j * rng.normal(0, np.radians(35), (60_000, 3, 1, 1)))
    arrived = sent @ channels.mT  # at [slot, AP, beam, sensor]
    if beams == "coherent":
        arrived = arrived.sum(axis=1, keepdims=True)
    signal_w = (np.abs(arrived.mean(axis=0)) ** 2).sum(axis=0).diagonal()
    total_w = (np.abs(arrived) ** 2).mean(axis=0).sum(axis=(0, 1))
    sinr = split * signal_w / (split * (total_w - signal_w) + noise_w)

    parts = {"budget": budget, "beams": beams, "phase_error_deg": 35}
    link = model("exact", beta, RADIO, pilots="orthogonal", **parts)
    estimate = link.estimate(range(3))
    eta = estimate.eta(shares)
    assert estimate.downlink_sinr(eta, split, noise_w) == pytest.approx(sinr, rel=0.025)
    assert link.received_j(estimate, eta) / RADIO.payload_s / total_w == pytest.approx(1, rel=0.015)


@pytest.mark.parametrize(
    ("name", "channel", "parts"),
    [
        ("asymptotic", "rayleigh", {"budget": "every-slot"}),
        ("refined", "rayleigh", {"serving": "strongest"}),
        ("exact", "rayleigh", {}),
        ("exact", "rayleigh", {"pilots": "assigned", "serving": "clusters"}),
        ("exact", "rayleigh", {"estimator": "ls", "distortion": "hardware"}),
        ("exact", "scattering", {"pilots": "assigned", "serving": "clusters"}),
        ("exact", "scattering", {"estimator": "ls"}),
        ("exact", "rician", {"pilots": "assigned", "distortion": "quantised"}),
    ],
)
def test_it_follows_from_the_energies(name, channel, parts):
    parts = {"pilots": random_pilots(np.random.default_rng(0), 2, 5), **parts}
    site = hall(channel, RADIO, 4, 5)
    targets = [4, 0, 2, 3]
    perfect = model(name, site, RADIO, **parts).estimate(targets)
    link = model(name, site, RADIO, phase_error_deg=30, **parts)
    eta = perfect.eta(np.linspace(0.1, 0.4, 4))
    signal_j = np.exp(-(np.radians(30) ** 2)) * perfect.beam_j(eta)
    rest_j = link.received_j(targets, eta)[targets] - signal_j + RADIO.noise_w * RADIO.payload_s
    assert link.estimate(targets).downlink_sinr(eta) == pytest.approx(signal_j / rest_j, rel=1e-9)


def test_beams_of_a_fixed_norm_in_a_line_of_sight_are_measured():
    """A steady channel of one antenna does not vary, so only the noise is left to disturb it."""
    radio = Radio(antennas=1, downlink_power_w=1e-4, pilot_power_w=10)
    site = netsim.deployment.MeasuredSite(
        np.array([[1e-7]]), los=np.full((1, 1, 1), 0.9999e-7**0.5)
    )
    link = netsim.Link(model="fading", budget="every-slot")
    scenario = netsim.Scenario(deployment=site, radio=radio, link=link, policy="priced")
    with netsim.Simulation(scenario) as simulation:
        estimate = simulation.state.link.estimate([0])
    snr = 1e-11 / radio.noise_w
    assert estimate.downlink_sinr(estimate.eta(1.0)) == pytest.approx([snr], rel=0.01)
    rate = netsim.evaluate_link(scenario, draws=50, jobs=1)["downlink_rate"]
    assert rate == pytest.approx([radio.payload_share * np.log2(1 + snr)], rel=0.01)


def test_own_beams_carry_data_in_the_part_that_is_in_phase():
    kept = np.exp(-1)

    def jitter(arrivals):
        return kept * arrivals.in_phase() + (1 - kept) * arrivals.separate()

    class Mute(Beams):
        def __call__(self, arrivals):
            return arrivals.in_phase()

        def decodable(self, arrivals):
            return 0 * arrivals.in_phase()

    def rate(**values):
        values = {f"link.{name}": value for name, value in values.items()}
        return netsim.evaluate_link(SMALL.with_values(values))["downlink_rate"]

    assert rate(beams=jitter) == pytest.approx(rate(phase_error_deg=np.degrees(1)))
    twice = rate(beams=jitter, phase_error_deg=np.degrees(1))
    assert twice == pytest.approx(rate(phase_error_deg=np.degrees(2**0.5)))
    assert not rate(beams=Mute()).any()


@pytest.mark.parametrize(
    "wrong",
    [
        {"split": 1.5},
        {"split": np.nan},
        {"split": [1, 1, 1]},
        {"noise_w": -60},
        {"eta": np.ones((2, 3))},
    ],
)
def test_a_wrong_argument_is_named(wrong):
    estimate = model("refined", np.full((3, 2), 1e-8), RADIO).estimate([0, 1])
    with pytest.raises(ValueError, match=f"^{next(iter(wrong))} must be"):
        estimate.downlink_sinr(**{"eta": estimate.eta(0.5), **wrong})


def test_a_negative_phase_error_is_refused():
    with pytest.raises(InputError, match="phase_error_deg"):
        netsim.Link(phase_error_deg=-1)


def test_fading_draws_the_phases_and_keeps_the_mean(run):
    scenario = netsim.Scenario(
        deployment=netsim.deployment.MeasuredGains(np.full((6, 1), 1e-8)),
        radio=Radio(antennas=32, downlink_power_w=0.1),
        link=netsim.Link(
            model="fading", budget="every-slot", energy="received", phase_error_deg=60
        ),
        policy=lambda state: Decision(delta=1, theta=[0]),
        slots=300,
    )
    result = run(scenario, {}, trace="full")
    rf_j = result.trace(event="harvest")["rf_j"]
    due_j = netsim.evaluate_link(scenario.with_values({"link.model": "exact"}))["received_j"][0]
    assert rf_j.mean() == pytest.approx(due_j, rel=0.08)
    assert rf_j.std() > 0.3 * due_j  # the fading alone gives 0.07
    assert audit(result).violations == []


@pytest.mark.parametrize("solver", ["tuned", "cvxpy"])
def test_the_solvers_plan_with_it(solver):
    def state_with(degrees):
        with netsim.Simulation(SMALL.with_values({"link.phase_error_deg": degrees})) as simulation:
            return simulation.state

    state = state_with(100)
    weights = 1 / state.link.gains.sum(axis=0)
    blind = state_with(0).solve_downlink(range(4), weights)
    best = state.solve_downlink(range(4), weights, solver=solver)
    assert best.value > 1.02 * state.plan_beams(range(4), blind.eta, weights).value


def test_the_bound_falls_with_it_and_still_holds(run):
    values = {"policy": "priced", "radio.downlink_power_w": 1e-3, "slots": 80}
    perfect = run(SMALL, values, trace="off")
    erring = run(SMALL, {**values, "link.phase_error_deg": 70}, trace="off")
    assert erring.summary["min_rate"] < upper_bound(erring) < 0.95 * upper_bound(perfect)


def test_the_command_shows_decibels(cli):
    words = ["link", "site_files", "--xi", ",".join("0" + "1" * 11)]
    shown = json.loads(cli(*words, "--json")[1])
    payload_s = netsim.load_scenario("site_files").radio.payload_s
    assert shown["sinr_db"][0] is None
    assert 10 ** (shown["sinr_db"][1] / 10) == pytest.approx(shown["sinr"][1])
    assert netsim.units.dbm(shown["received_dbm"][1]) * payload_s == pytest.approx(
        shown["received_j"][1], rel=1e-9, abs=0
    )
    row = cli(*words)[1].splitlines()[3].split()
    assert {f"{shown[key][1]:.1f}" for key in ("sinr_db", "received_dbm")} < set(row)
    assert row[-1] == f"{shown['downlink_rate'][1]:.4f}"
