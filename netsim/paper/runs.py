"""The runs behind Figs. 5 to 8, and other settings in which 30 active sensors may beat 100."""

from pathlib import Path
from typing import Any

import pandas as pd

from netsim.records.result import Result
from netsim.scenario import Scenario
from netsim.sweep import Sweep, run_sweep

WEIGHTS = (10, 100, 1000)
SIZES = (30, 100)
REGIMES: dict[str, dict[str, Any]] = {
    "Q′ and Q″ compared as printed": {"policy.mode_rule": "printed"},
    "X in joules": {"policy.energy_unit_j": 1.0},
    "pilots charged": {"device.pay_for_pilots": True},
    "pilots charged, ρd = 2 W": {"device.pay_for_pilots": True, "radio.downlink_power_w": 2},
    "τ = 4, exact link": {"radio.pilot_symbols": 4, "link.model": "exact"},
}


class Runs:
    """The runs of Algorithm 1 at each W and of greedy, with Ka = 30 and 100, on several halls."""

    def __init__(
        self,
        scenario: Scenario,
        folder: Path,
        repeat: int,
        jobs: int | None,
        weights: tuple[int, ...] = WEIGHTS,
    ) -> None:
        self._scenario = scenario
        self._folder = folder
        self._repeat = repeat
        self._jobs = jobs
        self._main = self._sweep("main", {"policy": ["dpp", "greedy"], "policy.w": weights}, {})

    def _sweep(self, name: str, vary: dict[str, Any], fixed: dict[str, Any]) -> Sweep:
        return run_sweep(
            self._scenario,
            {**vary, "policy.active": SIZES},
            fixed=fixed,
            repeat=self._repeat,
            jobs=self._jobs,
            out=self._folder / name,
        )

    def get(self, active: int, w: int | None, repeat: int = 0) -> Result:
        """Return the result of one run. `w=None` selects the greedy policy."""
        policy = {"policy": "greedy"} if w is None else {"policy": "dpp", "policy.w": w}
        return self._main.result({**policy, "policy.active": active}, repeat)

    def regime(self, name: str) -> pd.DataFrame:
        """Return Algorithm 1's worst rates at W = 10 in one of REGIMES, by hall and by Ka."""
        sweep = self._sweep(f"regime-{list(REGIMES).index(name)}", {}, REGIMES[name])
        return sweep.runs.pivot(index="repeat", columns="policy.active", values="min_rate")
