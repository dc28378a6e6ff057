"""The antenna element of the APs' arrays: its gain, its pattern and its orientation."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import InputError
from netsim.parameters.fields import REQUIRED, Params, checked, part, per_node, real

_DIRECTIONS = ("azimuth_deg", "tilt_deg")


class Antenna(Params):
    """The base class of antenna elements. To write your own, subclass it and define `pattern_db`.

    All the elements of an AP's array are identical, and their gain applies to both the uplink and
    the downlink.

    Args:
        gain_dbi: The gain that is added to the pattern, in dBi.
        azimuth_deg: The bearing of the boresight, in degrees from the x axis towards the y axis. It
            is one number, or a list with one for each AP.
        tilt_deg: The angle of the boresight below the horizontal, in degrees, as one number or one
            for each AP. With 90 the antenna points down from the ceiling, and with 0 it points
            horizontally.

    Example:
        >>> class Patch(Antenna):
        ...     def pattern_db(self, theta_deg, phi_deg):
        ...         ahead = np.sin(np.radians(theta_deg)) * np.cos(np.radians(phi_deg))
        ...         return 20 * np.log10(np.maximum(ahead, 0.1))
        >>> Patch(gain_dbi=6).peak_dbi
        6.0
    """

    gain_dbi: float = real(0.0, least=-100, most=60)
    azimuth_deg: float | Sequence[float] = per_node(0.0, least=-360, most=360)
    tilt_deg: float | Sequence[float] = per_node(90.0, least=-360, most=360)

    def pattern_db(self, theta_deg: Floats, phi_deg: Floats) -> Floats:
        """Return the pattern in dB, at angles in the antenna's own frame as in 3GPP TR 38.901.

        Args:
            theta_deg: The zenith angles, from 0 to 180 degrees. The boresight is at 90.
            phi_deg: The azimuths, from −180 to 180 degrees. The boresight is at 0.
        """
        raise NotImplementedError(
            f"{type(self).__name__} needs a method pattern_db(self, theta_deg, phi_deg)"
        )

    @property
    def peak_dbi(self) -> float:
        """The highest gain in any direction in dBi, found on a grid with steps of 0.5°."""
        theta_deg, phi_deg = np.meshgrid(np.linspace(0, 180, 361), np.linspace(-180, 180, 721))
        return float(self._gain_dbi(theta_deg, phi_deg).max())

    def toward_dbi(self, offsets_m: Floats) -> Floats:
        """Return the gain in dBi (n × L) of each of L APs towards each of n points.

        Args:
            offsets_m: The vector from each AP to each point in metres, n × L × 3.
        """
        x, y, z = np.moveaxis(np.asarray(offsets_m, dtype=float), -1, 0)
        azimuth = np.radians(self.azimuth_deg)
        tilt = np.radians(self.tilt_deg)
        # Turn by the bearing and then by the downtilt, as in TR 38.901, section 7.1.
        along = x * np.cos(azimuth) + y * np.sin(azimuth)
        left = y * np.cos(azimuth) - x * np.sin(azimuth)
        ahead = along * np.cos(tilt) - z * np.sin(tilt)
        up = along * np.sin(tilt) + z * np.cos(tilt)
        theta_deg = 90 - np.degrees(np.arctan2(up, np.hypot(ahead, left)))
        return self._gain_dbi(theta_deg, np.degrees(np.arctan2(left, ahead)))

    def _gain_dbi(self, theta_deg: Floats, phi_deg: Floats) -> Floats:
        pattern_db = np.asarray(self.pattern_db(theta_deg, phi_deg), dtype=float)
        if pattern_db.shape not in ((), theta_deg.shape) or not (pattern_db < np.inf).all():
            raise InputError("deployment.ap_antenna must give a gain in dB for each direction")
        return self.gain_dbi + np.broadcast_to(pattern_db, theta_deg.shape)


class Isotropic(Antenna):
    """An antenna with the same `gain_dbi` in every direction, which is 0 by default.

    Example:
        >>> Isotropic(gain_dbi=2).peak_dbi
        2.0
    """

    def pattern_db(self, theta_deg: Floats, phi_deg: Floats) -> Floats:
        return np.zeros(np.shape(theta_deg))


class Element3gpp(Antenna):
    """The directional element of 3GPP TR 38.901, table 7.3-1, as ns-3 and Sionna implement it.

    By default it has a gain of 8 dBi and points down. At the zenith angle θ and the azimuth φ, its
    pattern is −min(30, 12·((θ − 90°)/65°)² + 12·(φ/65°)²) dB.

    Args:
        beamwidth_deg: The half-power beamwidth in degrees, which is the 65° of the formula.
        front_to_back_db: The greatest attenuation of the pattern in dB, which is the formula's 30.

    Example:
        >>> below_and_beside = np.array([[[0, 0, -5.0]], [[5, 0, -5]]])
        >>> Element3gpp().toward_dbi(below_and_beside).round(2).tolist()
        [[8.0], [2.25]]
    """

    gain_dbi: float = real(8.0, least=-100, most=60)
    beamwidth_deg: float = real(65.0, least=1, most=360)
    front_to_back_db: float = real(30.0)

    def pattern_db(self, theta_deg: Floats, phi_deg: Floats) -> Floats:
        off_axis = ((theta_deg - 90) ** 2 + phi_deg**2) / self.beamwidth_deg**2
        return -np.minimum(12 * off_axis, self.front_to_back_db)


class Pattern(Antenna):
    """An antenna made from your own function. A hall wraps a plain function in this class.

    Args:
        function: A function that takes arrays of θ and φ in degrees, as `Antenna.pattern_db` does,
            and returns the gains in dBi.

    Example:
        >>> Pattern(lambda theta_deg, phi_deg: 5 - np.abs(phi_deg) / 10).peak_dbi
        5.0
    """

    function: Callable[[Floats, Floats], Floats] = dataclasses.field(
        kw_only=False, metadata=part(REQUIRED).metadata
    )

    def pattern_db(self, theta_deg: Floats, phi_deg: Floats) -> Floats:
        return self.function(theta_deg, phi_deg)


NAMED = {"isotropic": Isotropic, "3gpp": Element3gpp}


def antenna_field() -> Any:
    """Return a field that accepts an antenna, its name, or the function of its pattern."""
    check_part = part(None, Antenna, NAMED).metadata["check"]

    def check(name: str, given: Any) -> Antenna:
        is_function = callable(given) and not isinstance(given, type | Antenna)
        return Pattern(given) if is_function else check_part(name, given)

    return checked(Isotropic(), check, named=NAMED, reads=True)


def check_directions(antenna: Antenna, aps: int) -> None:
    """Raise `InputError` unless each list of angles has one entry for each AP."""
    for name in _DIRECTIONS:
        angles = getattr(antenna, name)
        if isinstance(angles, tuple) and len(angles) != aps:
            raise InputError(
                f"deployment.ap_antenna.{name} lists {len(angles)} angles, but there are {aps} APs"
            )
