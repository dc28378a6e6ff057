"""The beams for amplitudes that add in part, against a convex solver."""

import cvxpy as cp
import numpy as np
import pytest
from support import SMALL

import netsim
from netsim.solvers import partly_coherent

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def optimum(worth, a, b):
    """Each AP has the budget 1. (Σ √x)² is the norm of x with p = 1/2, which is concave."""
    shares = cp.Variable(worth.shape, nonneg=True)
    powers = cp.multiply(worth, shares)
    in_phase = sum(cp.pnorm(row, 0.5) for row in powers)
    value = a * in_phase + b * cp.sum(powers)
    return cp.Problem(cp.Maximize(value), [cp.sum(shares, axis=0) <= 1]).solve(solver=cp.CLARABEL)


@pytest.mark.parametrize("a", [0.9999, 0.885, 0.54, 0.085, 1e-3])
def test_it_reaches_the_optimum_that_it_certifies(a):
    rng = np.random.default_rng(round(1e4 * a))
    gain = 10 ** rng.uniform(-12, -10, (5, 7)) * (rng.random((5, 7)) > 0.2)
    weights = np.array([0, *rng.uniform(0.5, 1, 4)]) / gain.sum(axis=1)
    budget = np.array([0, *rng.uniform(0.2, 1, 6)])
    shares, gap = partly_coherent.solve(gain, weights, budget, a, 1 - a, 1e-4, 5000)
    powers = shares * gain
    value = weights @ (a * np.sqrt(powers).sum(axis=1) ** 2 + (1 - a) * powers.sum(axis=1))
    best = optimum(weights[:, None] * gain * budget, a, 1 - a)
    assert (shares.sum(axis=0) <= budget * (1 + 1e-12)).all()
    assert gap <= 1e-4 and value * (1 + gap) >= best * (1 - 1e-6)


@pytest.mark.parametrize(("solver", "slack"), [("tuned", 2e-4), ("cvxpy", 5e-3)])
def test_solve_downlink_maximises_the_energy_under_own_beams(solver, slack):
    def beams(arrivals):
        return 0.2 * arrivals.in_phase() + 0.5 * arrivals.separate()

    with netsim.Simulation(SMALL.with_values({"link.beams": beams})) as simulation:
        state = simulation.state
    estimate = state.link.estimate(range(4))
    weights = 1 / state.link.gains.sum(axis=0)
    eta = state.solve_downlink(estimate, weights, solver=solver).eta
    value = weights[:4] @ estimate.beam_j(eta) / estimate.beam_scale_j
    assert value == pytest.approx(optimum((estimate.gamma * weights[:4]).T, 0.2, 0.5), rel=slack)
