"""The result that `plan` returns, and its form in plan.json."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from netsim._support.arrays import Floats
from netsim.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class SitePlan:
    """The result of `plan`: the chosen APs, and how well they serve the site.

    Attributes:
        recommendation: The result in one sentence.
        complete: Whether the plan serves every sensor in the asked share of the draws, and no run
            of its check was unhealthy.
        positions_m: A row of x, y and z for each AP, in metres. The kept APs come first.
        healthy_share: The share of unseen draws in which the APs sustain every sensor, with the
            failures and the cold start that were asked for.
        served_healthy_share: That share if only the sensors outside `unserved` are counted.
        draws: The number of draws behind these shares. It is 1 if nothing about the site is random.
        unserved: A frame of the sensors that cannot be served, each with its `shortfall_db` and the
            `cause`.
        check: A dict with the simulation's verdict `healthy`, its `reasons` and its `notes`. It is
            None for a quick plan.
        alternatives: The number of APs under other assumptions, such as "with_cold_start". A
            number is None if no plan exists under that assumption.
        aps: A frame with each AP's position and the effect of its failure, as in aps.csv.
        sensors: A frame with each sensor's place, reserve and time to start.
        eirp_w: An AP's EIRP in a full beam, in W.
        exposure_w_per_m2: The bound on the power density at head height, in W/m².
        energy_kwh_per_year: The energy that the APs and their fronthaul draw from the mains.
        scenario: The scenario with these APs.
        folder: The folder that holds scenario.py, aps.csv and report.html.

    Example:
        >>> room = netsim.deployment.Hall(
        ...     width_m=4, depth_m=3, sensors=30, ap_height_m=3, propagation="free-space"
        ... )
        >>> scenario = netsim.load_scenario("warehouse").with_values(deployment=room)
        >>> found = netsim.analysis.plan(scenario, [(0, 0), (2, 1)], quick=True, draws=50)
        >>> found.complete, found.positions_m.tolist()
        (True, [[2.0, 1.0, 3.0]])
    """

    recommendation: str
    complete: bool
    positions_m: Floats
    healthy_share: float
    served_healthy_share: float
    draws: int
    unserved: "pd.DataFrame"
    check: dict[str, Any] | None
    alternatives: dict[str, int | None]
    aps: "pd.DataFrame"
    sensors: "pd.DataFrame"
    eirp_w: float
    exposure_w_per_m2: float
    energy_kwh_per_year: float
    scenario: Scenario
    folder: Path

    def __repr__(self) -> str:
        return f"<netsim.SitePlan: {self.recommendation}>"


def as_data(plan: SitePlan) -> dict[str, Any]:
    """Return what plan.json holds."""
    left_out = ("scenario", "aps", "sensors")
    data = {f.name: getattr(plan, f.name) for f in fields(plan) if f.name not in left_out}
    return data | {"unserved": plan.unserved.to_dict("records"), "folder": str(plan.folder)}
