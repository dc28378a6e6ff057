"""The energy balance of one scenario, with its own APs and seed."""

import math
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from netsim._support.arrays import Floats, divide
from netsim._support.wording import si
from netsim.analysis.balance.demand import Demand
from netsim.analysis.balance.ledger import Ledger
from netsim.analysis.balance.places import Places
from netsim.analysis.balance.scope import check_scope, check_site, refuse
from netsim.catalog import as_scenario
from netsim.deployment import Site
from netsim.deployment.site import links_at
from netsim.engine.setup import as_bad_input, draw_site
from netsim.records.naming import SensorNames
from netsim.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Balance:
    """The result of `balance`: the energy balance of a site, and of each of its sensors.

    Attributes:
        net_power_min_w: The net power of the worst sensor, in W. If it is negative, that sensor
            drains.
        charging_share: The share of the slots in which the APs radiate.
        beam_time: The share of the available beam time that is needed for every sensor to break
            even. If it is above 1, some sensor drains.
        sensors: A frame with a row for each sensor. docs/reference/planning.md has its columns.

    Example:
        >>> found = netsim.analysis.balance("warehouse")
        >>> bool(found.beam_time < 1), round(float(found.sensors["beam_share"].sum()), 6)
        (True, 1.0)
    """

    net_power_min_w: float
    charging_share: float
    beam_time: float
    sensors: "pd.DataFrame"

    def __repr__(self) -> str:
        return f"<netsim.Balance: the worst sensor nets {si(self.net_power_min_w, 'W', 3)}>"


def balance(scenario: Scenario | str | os.PathLike[str]) -> Balance:
    """Work out, without a simulation, whether a scenario's APs can sustain its sensors.

    It shares the beams out, one target at a time, so that the worst sensor's net power is as high
    as it can be. The policy `deadline` does at least as well, so the balance errs on the safe side.
    It does not tell whether packets are on time.

    Args:
        scenario: A `Scenario`, a scenario's name or a .py file. Its own APs and seed are used.

    Raises:
        InputError: If it has a setting that the balance cannot cover. The message names it.

    Example:
        >>> scenario = netsim.load_scenario("warehouse")
        >>> print(f"{balance(scenario).net_power_min_w * 1e6:.1f} µW")
        0.9 µW
    """
    import pandas as pd

    scenario = as_scenario(scenario)
    check_scope(scenario)
    if scenario.processes:
        refuse("processes", "it is for a site that does not change; set processes=[]")
    site, _ = draw_site(scenario)
    check_site(site)
    with as_bad_input("working out the balance"):
        demand = Demand(scenario)
        places = Places(scenario, demand, site.sensor_positions_m)
        ledger = Ledger(scenario, demand, places)
        accounts = ledger.accounts(ledger.supply.sums(_gains(site, places, scenario.seed)))
    net_w, beam_share = accounts.shared_out()

    lasts_s = np.empty(len(net_w))
    for light in demand.lights:
        ids = light.sensors
        lasts_s[ids] = light.lasts_s(accounts.use_w[ids], demand.usable_j[ids])
    can_start = accounts.waking_w > 0
    names = SensorNames.of_scenario(scenario)
    columns = {
        "sensor": np.arange(len(net_w)),
        "class": np.array(list(names.groups))[names.group_of],
        "net_power_w": net_w,
        "beam_share": beam_share,
        "use_w": accounts.use_w,
        "ambient_w": demand.light_w,
        "stray_w": accounts.stray_w,
        "beam_w": accounts.stray_w + accounts.gain_w,
        "in_range": accounts.is_heard & accounts.hears,
        "can_start": can_start,
        "start_s": np.where(can_start, divide(demand.costs.restart_j, accounts.waking_w), math.inf),
        "lasts_s": lasts_s,
    }
    frame = pd.DataFrame(columns)
    return Balance(float(net_w.min()), demand.charging_share, float(accounts.load.sum()), frame)


def _gains(site: Site, places: Places, seed: int) -> Floats:
    """Return the gains from each AP to each of the places, as a run's moving sensors meet them."""
    gains = site.gains[:, places.sensor_of]
    if not places.movers:
        return gains
    assert site.sensor_positions_m is not None
    points_m = places.points_m(site.sensor_positions_m, seed)
    mover = site.mover() if site.mover else None
    steps = np.arange(len(points_m)) - np.searchsorted(places.sensor_of, places.sensor_of)
    moves = np.isin(places.sensor_of, places.movers)
    for step in range(steps.max() + 1):
        now = np.flatnonzero(moves & (steps == step))
        gains[:, now], _ = links_at(site, mover, places.sensor_of[now], points_m[now], walked=True)
    return gains
