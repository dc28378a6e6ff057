"""The options of a plan, and the checks that refuse bad ones."""

import math
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import InputError
from netsim.analysis.caller import argument
from netsim.analysis.plan.mounting import listed_points
from netsim.deployment.halls import OpenHall
from netsim.parameters.description import name_of
from netsim.parameters.fields import check_real, check_whole
from netsim.scenario import Scenario

_DRAWS = 1000
_MOST_DRAWS = 100_000
_MOST_CONFIDENCE = 0.999
_FAILURES = 20  # there are so many draws that the asked share allows at least this many to fail


class Request(NamedTuple):
    """The checked arguments of `plan`. If `candidates_m` is None, the APs may go anywhere."""

    candidates_m: Floats | None
    kept_m: Floats
    confidence: float
    survive: int
    cold_start: bool
    max_aps: float
    draws: int


def open_hall(scenario: Scenario) -> OpenHall:
    """Return the scenario's hall, or refuse a deployment in which APs cannot be placed."""
    deployment = scenario.deployment
    site = OpenHall.of(deployment)
    if site is None:
        raise InputError(
            f"a plan needs the gains from any place, but the deployment {name_of(deployment)} "
            "gives only those of its own APs. Use a Hall, with a Propagation of your own or one "
            "that `netsim fit` finds"
        )
    for name in ("azimuth_deg", "tilt_deg"):
        if isinstance(getattr(site.hall.ap_antenna, name), tuple):
            raise InputError(
                f"deployment.ap_antenna.{name} lists an angle for each AP, but a plan chooses "
                "other APs; give one angle for all"
            )
    return site


def checked_request(site: OpenHall, seed: int, **given: Any) -> Request:
    """Return the arguments of `plan` as a `Request`, or raise an error that names a bad one."""

    def flag(name: str) -> str:
        return argument(name).rstrip("=").replace("--max_aps", "--max-aps")

    confidence = check_real(flag("confidence"), given["confidence"])
    if not 0 < confidence <= _MOST_CONFIDENCE:
        raise InputError(
            f"{flag('confidence')} is a share of the draws above 0 and up to {_MOST_CONFIDENCE}, "
            f"such as 0.9, not {confidence:g}"
        )
    draws = max(_DRAWS, math.ceil(_FAILURES / (1 - confidence) - 1e-6))
    if given["draws"] is not None:
        least = math.ceil(3 / (1 - confidence) - 1e-6)  # the rule of three
        draws = check_whole(flag("draws"), given["draws"], most=_MOST_DRAWS)
        if draws < least:
            raise InputError(
                f"{flag('draws')} must be at least {least} to show a share of {confidence:g}"
            )

    hall = site.hall
    keep = given["keep"]
    if keep is True:
        kept_m = site.aps_m(hall.ap_layout, hall.shape[0], seed)
    elif keep is None or keep is False:
        kept_m = np.empty((0, 3))
    else:
        kept_m = listed_points(site, flag("keep"), keep)
    candidates_m = None
    if given["candidates"] is not None:
        candidates_m = listed_points(site, flag("candidates"), given["candidates"])

    survive = check_whole(flag("survive"), given["survive"], least=0)
    max_aps = math.inf
    if given["max_aps"] is not None:
        max_aps = check_whole(flag("max_aps"), given["max_aps"], least=max(len(kept_m), 1))
    most = min(max_aps, math.inf if candidates_m is None else len(kept_m) + len(candidates_m))
    if survive >= most:
        raise InputError(f"{flag('survive')} is {survive}, but there can be only {most} APs")
    if not isinstance(given["cold_start"], bool | np.bool_):
        raise InputError(f"cold_start must be True or False, not {given['cold_start']!r}")
    return Request(
        candidates_m, kept_m, confidence, survive, bool(given["cold_start"]), max_aps, draws
    )
