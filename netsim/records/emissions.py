"""A run's EIRP and exposure, and the warnings about the limits that they exceed."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.wording import count, si
from netsim.deployment import exposure
from netsim.deployment.halls import floor_and_model
from netsim.scenario import Scenario
from netsim.units import ROUND_OFF


class Emissions:
    """Computes the APs' EIRP and the bound on exposure, and compares them with the limits.

    Each AP counts with the highest power budget that it has had in any slot, the warm-up included.
    """

    def __init__(self, scenario: Scenario, aps_m: Floats | None) -> None:
        radio = scenario.radio
        self._scenario = scenario
        self._aps_m = aps_m if aps_m is not None and np.isfinite(aps_m).all() else None
        self._antenna = exposure.antenna_of(scenario.deployment)
        aps = scenario.deployment.shape[0]
        self._budget_w = np.full(aps, radio.antennas * radio.downlink_power_w)
        self._earlier_w = np.zeros(aps)  # the highest budgets before the present ones
        self._peak: exposure.Peak | None = None
        self._peak_is_for_w = np.zeros(0)

    def apply(self, changes: Sequence[Mapping[str, Any]], slot: int) -> None:
        """Apply the changes of budget that hold from this slot on."""
        budgets = [change for change in changes if change["event"] == "budget"]
        if budgets and slot > 0:
            self._earlier_w = np.maximum(self._earlier_w, self._budget_w)
        for change in budgets:
            self._budget_w[int(change["node"].partition("/")[2])] = change["budget_w"]

    def eirp_w(self) -> Floats:
        highest_w = np.maximum(self._earlier_w, self._budget_w)
        return exposure.eirp_w(highest_w, self._scenario.radio.antennas, self._antenna)

    def exposure_w_per_m2(self) -> float | None:
        """Return the highest exposure bound on the floor, or None if the APs have no positions."""
        if self._aps_m is None:
            return None
        eirp_w = self.eirp_w()
        if self._peak is None or not np.array_equal(eirp_w, self._peak_is_for_w):
            self._peak_is_for_w = eirp_w
            self._peak = exposure.peak_exposure(
                self._aps_m,
                eirp_w,
                self._antenna,
                head_height_m=self._scenario.limits.head_height_m,
                duty=self._scenario.radio.duty,
                floor=floor_and_model(self._scenario.deployment)[0],
            )
        return self._peak.w_per_m2

    def warnings(self, summary: Mapping[str, Any]) -> Iterator[str]:
        """Yield a sentence for each of the scenario's limits that is exceeded or is in doubt."""
        limits = self._scenario.limits
        if limits.eirp_w is not None:
            yield from self._about_eirp(limits.eirp_w)
        if limits.exposure_w_per_m2 is not None:
            yield from self._about_exposure(limits.exposure_w_per_m2)
        on_air = summary["on_air_max_share"]
        if limits.on_air_share is not None and _exceeds(on_air, limits.on_air_share):
            keeps_it = not _exceeds(self._scenario.radio.duty, limits.on_air_share)
            if not keeps_it:  # otherwise it only spent what it had saved in the warm-up
                yield (
                    f"an AP was on the air in {on_air:.1%} of the slots, over limits.on_air_share; "
                    f"set radio.duty={limits.on_air_share:g} to keep that"
                )

    def _about_eirp(self, limit_w: float) -> Iterator[str]:
        eirp_w = self.eirp_w()
        link = self._scenario.link
        over = int(np.count_nonzero(_exceeds(eirp_w, limit_w)))
        if over:
            worst = int(eirp_w.argmax())
            most_w = limit_w / exposure.eirp_w(1.0, self._scenario.radio.antennas, self._antenna)
            yield (
                f"the EIRP of {count(over, 'AP')} is over limits.eirp_w, {si(limit_w, 'W')}: AP "
                f"{worst} has {si(eirp_w[worst], 'W')} in a full beam. The limit allows an AP "
                f"{si(most_w, 'W')} over all its antennas"
            )
        elif link.budget == "average" and link.model != "fading":
            yield (
                "limits.eirp_w is kept only on average over the fading, as the APs' budgets are; "
                "set link.budget=every-slot to keep it in every slot"
            )

    def _about_exposure(self, limit: float) -> Iterator[str]:
        bound = self.exposure_w_per_m2()
        if bound is None:
            yield "limits.exposure_w_per_m2 was not checked, since the APs have no positions"
        elif _exceeds(bound, limit):
            assert self._peak is not None and self._aps_m is not None
            x_m, y_m = self._peak.position_m
            height_m = self._scenario.limits.head_height_m
            text = (
                f"the bound on the exposure is {bound:.3g} W/m² at x = {x_m:.1f} m, "
                f"y = {y_m:.1f} m and a height of {height_m:g} m, over limits.exposure_w_per_m2, "
                f"{limit:g} W/m²"
            )
            low = np.flatnonzero(self._aps_m[:, 2] <= height_m)
            if len(low):
                text += f"; AP {low[0]} is not above that height, so a body can come close to it"
            yield text


def _exceeds(value: Any, limit: float) -> Any:
    return value > limit * (1 + ROUND_OFF)
