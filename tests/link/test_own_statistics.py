"""Every receiver and planner honours the gain and the error that a user's link model gives."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

import netsim
from netsim import InputError, Link, Radio, Scenario, link
from netsim.deployment import Hall
from netsim.link import Statistics
from netsim.policies import Decision

EVERYONE = np.arange(5)
XI = np.linspace(0.01, 0.1, 5)
# The correlation that a channel has kept since it was estimated, with a phase for each AP.
RHO = np.outer(np.exp(1j * np.arange(4)), np.linspace(0.3, 0.9, 5))


def scenario(**parts):
    return Scenario(
        deployment=Hall(width_m=20, depth_m=10, access_points=4, sensors=5),
        radio=Radio(antennas=12, pilot_symbols=5),
        battery=netsim.Battery(initial_j=0.1),
        link=Link(**{"pilots": "orthogonal", **parts}),
        policy="priced",
        slots=2,
    )


def known(**parts):
    with netsim.Simulation(scenario(**parts)) as simulation:
        return simulation.state


def aged(active, estimator):
    gamma = 0.9 * active.gains
    return Statistics(active, gamma, gain=RHO[:, active.sensors] * gamma)


def poorer(active, estimator):
    """The same knowledge of the channel, as an LMMSE estimate."""
    return Statistics(active, 0.9 * active.gains * np.abs(RHO[:, active.sensors]) ** 2)


class AgedSlots(Statistics):
    def estimates(self, channels, draws):
        rho = RHO.T[:, :, None]
        fresh = draws.noise(5) * np.sqrt(self.active.gains.T)[:, :, None]
        return 0.9 * rho.conj() * channels + np.sqrt(0.9 - 0.81 * np.abs(rho) ** 2) * fresh


class AgedFading(link.Model):
    draws_slots = True

    def __call__(self, active, estimator):
        return AgedSlots(active, 0.9 * active.gains, 0.9 * active.gains * RHO)


@pytest.mark.parametrize("combiner", ["l-mmse", "mmse"])
def test_an_aged_estimate_is_worth_as_much_as_a_poorer_one(combiner):
    rates = [
        known(model=model, combiner=combiner).link.estimate(EVERYONE).rate(XI)
        for model in (aged, poorer)
    ]
    assert rates[0] == pytest.approx(rates[1], rel=1e-7)


@pytest.mark.parametrize("combiner", ["l-mmse", "lp-mmse", "mmse", "p-mmse"])
def test_drawn_slots_and_their_planner_agree_with_that(combiner):
    closed = {"lp-mmse": "l-mmse", "p-mmse": "mmse"}.get(combiner, combiner)
    due = known(model=poorer, combiner=closed).link.estimate(EVERYONE).rate(XI)
    fading = scenario(model=AgedFading(), combiner=combiner)
    drawn = netsim.evaluate_link(fading, xi=XI, draws=1500, jobs=1)
    planned = known(model=AgedFading(), combiner=combiner).link.estimate(EVERYONE).rate(XI)
    assert drawn["rate"] == pytest.approx(due, rel=0.07)
    assert planned == pytest.approx(due, rel=0.05)


@pytest.mark.parametrize("combiner", ["l-mmse", "mmse"])
def test_an_own_error_counts(combiner):
    class Certain(Statistics):
        error = np.zeros((4, 5, 1, 1))

    def rate(model):
        return known(model=model, combiner=combiner).link.estimate(EVERYONE).rate(XI)

    def halved(active, estimator):
        half = link.ActiveSet(active.radio, active.sensors, active.gains / 2)
        return Statistics(half, half.gains)

    assert rate(lambda active, _: Certain(active, active.gains / 2)) == pytest.approx(rate(halved))


def test_estimates_that_a_model_calls_independent_stay_so_on_a_shared_pilot():
    state = known(model=poorer, combiner="l-mmse")
    shared = state.link.estimate(EVERYONE, pilots=[0, 0, 0, 1, 1])
    assert shared.rate(XI) == pytest.approx(state.link.estimate(EVERYONE).rate(XI))


def test_estimates_that_are_replaced_reach_a_central_combiner():
    class Deaf(link.Fading):
        def __call__(self, active, estimator):
            statistics = super().__call__(active, estimator)
            statistics.estimates = lambda channels, draws: 0 * channels
            return statistics

    result = netsim.evaluate_link(scenario(model=Deaf(), combiner="mmse"), draws=4, jobs=1)
    assert not result["rate"].any()


def test_a_change_to_shipped_statistics_counts_or_is_refused():
    def changed(active, estimator, parent=None):
        statistics = parent(active, estimator)
        statistics.gain = statistics.gamma / 2
        return statistics

    def sinr(model):
        return netsim.evaluate_link(scenario(model=model, pilots="random"))["sinr"]

    for parent in (link.Asymptotic(), link.Refined()):
        halved = sinr(lambda active, estimator, parent=parent: changed(active, estimator, parent))
        assert halved == pytest.approx(sinr(parent) / 4)
    with pytest.raises(InputError, match=r"link\.model has changed the gamma or the gain"):
        sinr(lambda active, estimator: changed(active, estimator, link.Exact()))


def test_the_full_beam_is_that_of_the_own_model():
    state = known(model=aged, beams="noncoherent")
    alone = [state.solve_downlink([k], 1.0) for k in EVERYONE]
    due_j = [state.link.estimate(each.sensors).beam_j(each.eta)[0] for each in alone]
    assert state.link.full_beam_j(1) == pytest.approx(due_j)


def test_beams_avoid_aps_whose_gains_cancel():
    state = known(model=aged)
    estimate = state.link.estimate([4])
    best_j = estimate.beam_j(state.solve_downlink([4], 1.0).eta)[0]

    def loss(roots):
        return -estimate.beam_j(estimate.eta(roots[:, None] ** 2))[0] / best_j

    starts = np.random.default_rng(0).random((10, 4))
    rival = min(minimize(loss, start, bounds=[(0, 1)] * 4).fun for start in starts)
    assert rival == pytest.approx(-1, rel=1e-4) and loss(np.ones(4)) > -0.9


def test_beams_with_a_loss_scale_all_the_energy_that_arrives():
    def harvested_j(beams):
        parts = {"model": "exact", "pilots": "random", "energy": "received", "budget": "every-slot"}
        with netsim.Simulation(scenario(beams=beams, **parts)) as simulation:
            return simulation.step(Decision(delta=1, theta=[0, 1])).harvested_j

    halved_j = harvested_j(lambda arrivals: arrivals.in_phase() / 2)
    assert halved_j == pytest.approx(harvested_j("coherent") / 2)


@pytest.mark.parametrize(
    "beams",
    [
        lambda arrivals: np.sqrt(arrivals.in_phase() * arrivals.separate()),
        lambda arrivals: np.minimum(arrivals.in_phase(), 2.0),
        lambda arrivals: arrivals.in_phase() - arrivals.separate(),
        lambda arrivals: arrivals.in_phase().astype(int),
        lambda arrivals: arrivals.in_phase() + 0j,
    ],
)
def test_beams_that_are_no_weighted_sum_are_refused_when_the_scenario_is_built(beams):
    with pytest.raises(InputError, match=r"link\.beams"):
        scenario(beams=beams)


def test_link_names_no_other_model_when_only_a_setting_of_the_own_one_changes(cli):
    Path("mine.py").write_text(
        "import netsim\n"
        "def mine(active, estimator, share=1.0):\n"
        "    return netsim.link.Statistics(active, share * active.gains)\n"
        "scenario = netsim.Scenario(link=netsim.Link(model=mine))\n"
    )
    status, _, said = cli("link", "mine.py", "--set", "link.model.share=0.5")
    assert status == 0 and "cannot evaluate" not in said
