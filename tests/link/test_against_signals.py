"""Each closed form and approximation against drawn signals."""

import numpy as np
import pytest
from link_support import CHANNELS, hall
from support import HALL, model, random_pilots

from netsim import Radio
from netsim.link.measuring import Measurement

pytestmark = pytest.mark.usefixtures("one_blas_thread")
RADIO = Radio(antennas=4, pilot_symbols=3, pilot_power_w=2e-5)


@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.parametrize(
    ("pilots", "estimator", "serving", "receiver", "beams"),
    [
        ("random", "lmmse", "all", "lsfd", "noncoherent"),
        ("random", "ls", "all", "mf", "coherent"),
        ("assigned", "lmmse", "clusters", "partial-lsfd", "coherent"),
        ("assigned", "ls", "clusters", "lsfd", "noncoherent"),
    ],
)
def test_the_matched_filter(channel, pilots, estimator, serving, receiver, beams):
    rng = np.random.default_rng(1)
    pilots = random_pilots(rng, 3, 5) if pilots == "random" else pilots
    parts = {"estimator": estimator, "serving": serving, "beams": beams}
    link = model("exact", hall(channel, RADIO, 4, 5), RADIO, receiver, pilots, **parts)
    estimate = link.estimate(range(5))
    xi = rng.uniform(0.2, 1, 5)
    rates = Measurement(link.config, estimate, 0, 1000).rates(xi)
    assert (np.abs(rates.rate - estimate.rate(xi)) < 4.5 * rates.error).all()
    assert np.median(rates.error / rates.rate) < 0.12
    eta = estimate.eta(0.2)
    batches = [Measurement(link.config, estimate, seed, 100).energies(eta) for seed in range(12)]
    closed = {
        "beam_j": estimate.beam_j(eta),
        "received_j": link.received_j(estimate, eta),
        "gamma": estimate.gamma,
    }
    for name, due in closed.items():
        values = [getattr(batch, name) for batch in batches]
        error = np.std(values, axis=0, ddof=1) / np.sqrt(len(values))
        assert (np.abs(np.mean(values, axis=0) - due) < 4.5 * error + 0.005 * due).all()
        assert np.median(error / due) < 0.06


@pytest.mark.parametrize(
    ("name", "combiner", "receiver", "pilots", "count", "tolerance"),
    [
        ("refined", "mmse", "mf", "random", 30, 0.012),
        ("refined", "mmse", "mf", "random", 100, 0.008),
        ("exact", "mmse", "mf", "random", 30, 0.005),
        ("exact", "mmse", "mf", "assigned", 100, 0.005),
        ("exact", "l-mmse", "lsfd", "assigned", 30, 0.01),
        ("exact", "l-mmse", "lsfd", "assigned", 70, 0.01),
        ("refined", "l-mmse", "lsfd", "random", 30, 0.02),
        ("exact", "l-mmse", "lsfd", "random", 30, 0.02),
    ],
)
def test_mmse_without_draws(name, combiner, receiver, pilots, count, tolerance):
    rng = np.random.default_rng(0)
    pilots, xi = (
        random_pilots(rng, 60, 200) if pilots == "random" else pilots,
        rng.uniform(0.3, 1, count),
    )
    gains = HALL if combiner == "mmse" else HALL[::4]
    found = (
        model(name, gains, receiver=receiver, pilots=pilots, combiner=combiner)
        .estimate(range(count))
        .rate(xi)
    )
    drawn = model("fading", gains, receiver=receiver, pilots=pilots, combiner=combiner)
    draws = 20 if combiner == "mmse" else 150
    due = Measurement(drawn.config, drawn.estimate(range(count)), 0, draws).rates(xi).rate
    assert found.mean() == pytest.approx(due.mean(), rel=tolerance)


@pytest.mark.parametrize(
    ("combiner", "pilots", "count", "due"),
    [
        ("mmse", "orthogonal", 10, 9.184),
        ("mmse", "assigned", 100, 4.426),
        ("l-mmse", "orthogonal", 30, 5.223),
    ],
)
def test_the_rates_of_an_independent_prototype(combiner, pilots, count, due):
    link = model(
        "exact",
        HALL,
        receiver="mf" if combiner == "mmse" else "lsfd",
        pilots=pilots,
        combiner=combiner,
    )
    assert link.estimate(range(count)).rate(np.ones(count)).mean() == pytest.approx(due, rel=0.005)


@pytest.mark.parametrize(("name", "pilots"), [("refined", None), ("exact", "assigned")])
def test_the_terms_of_mmse_are_a_tangent_that_never_overstates(name, pilots):
    rng, radio = np.random.default_rng(3), Radio(pilot_symbols=8)
    estimate = model(name, HALL[:20], radio, pilots=pilots, combiner="mmse").estimate(range(12))
    xi = 10 ** rng.uniform(-3, 0, 12)
    terms, near = estimate.terms(xi), xi * rng.uniform(0.98, 1.02, 12)
    np.testing.assert_allclose(terms.sinr(near), estimate.sinr(near), rtol=5e-3)
    for far in 10 ** rng.uniform(-3, 0, (20, 12)):
        assert (
            terms.sinr(far) <= estimate.sinr(far) * (1 + 1e-6 if name == "refined" else 1.05)
        ).all()
