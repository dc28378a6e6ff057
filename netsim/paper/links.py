"""The data of Figs. 2 to 4: the closed forms against random pilots and random schedules."""

import numpy as np
import pandas as pd

from netsim._support.arrays import Floats, stream
from netsim.engine.setup import draw_site
from netsim.link import Estimate, Link, LinkModel
from netsim.link.conditions import Conditions
from netsim.link.config import make_pilots
from netsim.scenario import Scenario

ACTIVE = 30
SIZES = range(10, 101, 10)


def _energy_and_rate(estimate: Estimate) -> Floats:
    """Return two rows of Ka values: the energy in µJ at ηγ = 1/Ka, and the rate at ξ = 1."""
    count = len(estimate.sensors)
    energy_uj = 1e6 * estimate.beam_j(estimate.eta(1 / count))
    return np.array([energy_uj, estimate.rate(np.ones(count))])


def against_pilots(scenario: Scenario, draws: int) -> pd.DataFrame:
    """Compare the closed forms with draws of the pilots, for each sensor of one random set."""
    site = Conditions(scenario.radio, draw_site(scenario)[0])
    rng = stream(scenario.seed, "one schedule")
    sensors = len(site.rows)
    active = np.sort(rng.choice(sensors, ACTIVE, replace=False))
    closed_form = _energy_and_rate(LinkModel(Link(), site, None, 0).estimate(active))

    exact = Link(model="exact")
    drawn = []
    for seed in rng.integers(2**62, size=draws):
        pilots = make_pilots(exact, scenario.radio.pilot_symbols, sensors, seed)
        drawn.append(_energy_and_rate(LinkModel(exact, site, pilots, 0).estimate(active)))
    mean = np.mean(drawn, axis=0)
    std = np.std(drawn, axis=0, ddof=1)

    columns: dict[str, np.ndarray] = {"sensor": active}
    for row, quantity in enumerate(("energy_uj", "rate")):
        columns[f"{quantity}_closed_form"] = closed_form[row]
        columns[f"{quantity}_mean"] = mean[row]
        columns[f"{quantity}_std"] = std[row]
    return pd.DataFrame(columns)


def against_size(scenario: Scenario, draws: int) -> pd.DataFrame:
    """Return a table of the mean energy and rate over random active sets, with a row per Ka."""
    site = Conditions(scenario.radio, draw_site(scenario)[0])
    rng = stream(scenario.seed, "schedules")
    asymptotic = LinkModel(Link(model="asymptotic"), site, None, 0)
    refined = LinkModel(Link(model="refined"), site, None, 0)

    def mean(model: LinkModel, sets: list[np.ndarray]) -> Floats:
        return np.mean([_energy_and_rate(model.estimate(active)) for active in sets], axis=(0, 2))

    rows = []
    for size in SIZES:
        sets = [rng.choice(len(site.rows), size, replace=False) for _ in range(draws)]
        energy_uj, rate = mean(asymptotic, sets)
        _, rate_refined = mean(refined, sets)
        rows.append([size, energy_uj, rate, rate_refined])
    return pd.DataFrame(rows, columns=["active", "energy_uj", "rate", "rate_refined"])
