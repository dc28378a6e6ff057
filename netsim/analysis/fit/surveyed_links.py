"""The links of a survey that a fit can use, with their heights and their transmit power."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import InputError
from netsim._support.wording import count
from netsim.analysis.caller import either
from netsim.deployment.propagation import NEAREST_M
from netsim.parameters.fields import check_real
from netsim.units import split_unit

if TYPE_CHECKING:
    from netsim.files.surveys import Survey

HAND_HEIGHT_M = 1.5  # the height assumed for both ends in a survey without heights
_FEWEST_POINTS = 3


class SurveyedLinks(NamedTuple):
    """The n links that are at least 1 m long.

    Attributes:
        ap_m, point_m: The positions of their two ends, n × 3.
        loss_db: Their losses. Unless `has_power`, these assume a transmit power of 0 dBm.
    """

    ap_m: Floats
    point_m: Floats
    loss_db: Floats
    has_power: bool
    has_heights: bool

    @property
    def distance_m(self) -> Floats:
        return np.linalg.norm(self.ap_m - self.point_m, axis=1)

    @property
    def walked_m(self) -> Floats:
        """The end that was carried round the floor, which may also have been the AP."""
        return max(self.point_m, self.ap_m, key=_places)


def option(name: str) -> str:
    """Return an argument of `fit` as the caller writes it: `--ap-height` or `ap_height_m=`."""
    return either(f"--{split_unit(name)[0].replace('_', '-')}", f"{name}=")


def usable_links(
    survey: "Survey", power_dbm: Any, ap_height_m: Any, sensor_height_m: Any
) -> SurveyedLinks:
    """Complete a survey with these arguments of `fit`, and check that it can be fitted."""
    loss_db = survey.loss_db
    if power_dbm is not None:
        if not survey.is_level:
            raise InputError(
                f"the survey gives the losses or the transmit power, so it takes no "
                f"{option('power_dbm')}"
            )
        loss_db = loss_db + check_real(option("power_dbm"), power_dbm, least=-100, most=100)

    has_heights = survey.ap_m.shape[1] == 3 or survey.point_m.shape[1] == 3
    has_heights = has_heights or ap_height_m is not None or sensor_height_m is not None
    if not has_heights:
        ap_height_m = sensor_height_m = HAND_HEIGHT_M
    ap_m = _with_height(survey.ap_m, ap_height_m, "ap_height_m", "ap_z_m")
    point_m = _with_height(survey.point_m, sensor_height_m, "sensor_height_m", "z_m")

    kept = np.linalg.norm(ap_m - point_m, axis=1) >= NEAREST_M
    has_power = power_dbm is not None or not survey.is_level
    links = SurveyedLinks(ap_m[kept], point_m[kept], loss_db[kept], has_power, has_heights)
    points = _places(links.walked_m)
    if points < _FEWEST_POINTS:
        raise InputError(
            f"the survey has {count(points, 'point')} at least 1 m from an AP, and a fit needs "
            f"{_FEWEST_POINTS} or more. Are its positions in metres?"
        )
    if np.ptp(links.distance_m) < 0.01 * links.distance_m.min():
        raise InputError(
            f"every link of the survey is {links.distance_m[0]:.3g} m long, so it cannot tell how "
            "the loss grows with the distance"
        )
    return links


def _with_height(ends_m: Floats, height_m: Any, name: str, column: str) -> Floats:
    if ends_m.shape[1] == 3:
        if height_m is not None:
            raise InputError(f"the survey has the heights {column}, so it takes no {option(name)}")
        return ends_m
    if height_m is None:
        raise InputError(
            f"only one end of the links has a height; give the survey a column {column}, or give "
            f"{option(name)}"
        )
    return np.column_stack([ends_m, np.full(len(ends_m), check_real(option(name), height_m))])


def _places(ends_m: Floats) -> int:
    return len(np.unique(ends_m[:, :2], axis=0))
