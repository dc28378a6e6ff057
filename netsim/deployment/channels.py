"""Models of small-scale fading, which spread a link's gain over the AP's antennas.

The channel of a link with the gain β is g = √β·(e^{jφ}·m + scatter). Here m is the line-of-sight
vector, the scattered part is CN(0, S), and the phase φ is unknown and new in each slot. Each AP is
a uniform linear array along the y axis, with its antennas half a wavelength apart.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Complexes, Floats, divide
from netsim._support.errors import InputError
from netsim._support.threads import one_thread
from netsim.deployment.propagation import LIGHT_M_PER_S, Ranges
from netsim.parameters.fields import part, real
from netsim.parameters.parts import Part, resolve

Shape = tuple[Complexes | None, Complexes | None]
_BLOCK = 1024  # links at a time, to bound the memory
# Beyond this share of the Fraunhofer distance 2D²/λ, a beam that assumes a plane wave reaches 95%
# of the gain of one that matches the true wavefront.
_PLANE_WAVE_SHARE = 0.37


class Geometry(NamedTuple):
    """The geometry from which a `Channel` computes the fading. Each field is APs × sensors.

    Attributes:
        azimuth_rad: The direction from the AP to the sensor, in radians from the x axis.
        elevation_rad: The angle of that direction above the horizontal, in radians. It is negative
            for a sensor below the AP.
        distance_m: The distance in three dimensions, in metres.
        line_of_sight: 1 if the link has a line of sight, and 0 if not. It is 1 for a propagation
            model that does not distinguish the two.
        normal: A standard normal number for each link, for drawing a parameter such as the Rician
            factor. A link keeps its number when the sensor moves.

    Example:
        >>> one = np.ones((1, 1))
        >>> link = Geometry(np.radians(30) * one, 0 * one, 10 * one, one, 0 * one)
        >>> los, _ = Rician()(link, antennas=2)
        >>> print(np.angle(los[0, 0], deg=True).round())
        [  0. -90.]
    """

    azimuth_rad: Floats
    elevation_rad: Floats
    distance_m: Floats
    line_of_sight: Floats
    normal: Floats


def geometry_of(offsets_m: Floats, line_of_sight: Any, normal: Floats) -> Floats:
    """Return the fields of a `Geometry` as one array, from the AP-to-sensor vectors."""
    x, y, z = np.moveaxis(offsets_m, -1, 0)
    ground = np.hypot(x, y)
    azimuth = np.arctan2(y, x)
    elevation = np.arctan2(z, ground)
    fields = (azimuth, elevation, np.hypot(ground, z), line_of_sight, normal)
    return np.array(np.broadcast_arrays(*fields), dtype=float)


class Channel(Part):
    """The base class of small-scale fading models.

    To write your own, subclass it and define `__call__`, or write a plain function with the same
    arguments.

    Example:
        >>> def exponential(geometry, antennas):
        ...     apart = np.abs(np.arange(antennas)[:, None] - np.arange(antennas))
        ...     return None, np.multiply.outer(np.ones_like(geometry.distance_m), 0.7**apart)
        >>> netsim.check(exponential)
        'exponential works as deployment.channel on ...'
    """

    def __call__(self, geometry: Geometry, antennas: int) -> Shape:
        """Return the line of sight m (L × n × N) and the scatter's covariance S (L × n × N × N).

        Both are normalised to β = 1, so that ‖m‖² + tr(S) = N. Return None for m if there is no
        line of sight, and None for S if the antennas fade independently. The result must depend
        only on `geometry` and the number of `antennas`, because it is computed again when a sensor
        moves.
        """
        return self._delegate(geometry, antennas)

    def valid_ranges(self, antennas: int, carrier_hz: float | None) -> Ranges:
        """Return the ranges within which the model is valid, like `Propagation.valid_ranges`.

        Args:
            antennas: The number of antennas at each AP.
            carrier_hz: The propagation model's carrier frequency in Hz, or None if it has none.
        """
        return {}


def _plane_waves(antennas: int, carrier_hz: float | None) -> Ranges:
    """Return the range of distances at which the wavefront is nearly plane across the array."""
    if carrier_hz is None:
        return {}
    wavelength_m = LIGHT_M_PER_S / carrier_hz
    aperture_m = antennas * wavelength_m / 2
    return {"distance_m": (_PLANE_WAVE_SHARE * 2 * aperture_m**2 / wavelength_m, math.inf)}


class Rayleigh(Channel):
    """Independent Rayleigh fading at every antenna, as in the paper: m = 0 and S = I.

    Example:
        >>> Rayleigh()(Geometry(*np.zeros((5, 1, 1))), 4)
        (None, None)
    """

    def __call__(self, geometry: Geometry, antennas: int) -> Shape:
        return None, None


class LocalScattering(Channel):
    """Spatially correlated Rayleigh fading, caused by scatterers around the sensor.

    This is the local scattering model of Demir, Björnson and Sanguinetti, "Foundations of
    User-Centric Cell-Free Massive MIMO". The covariance S is Hermitian and Toeplitz. Entry n of its
    first row is E[exp(jπn·sin(φ + δ)·cos(θ + ε))], where φ and θ are the sensor's azimuth and
    elevation, and δ and ε are Gaussian deviations from them.

    Args:
        azimuth_spread_deg: The standard deviation of δ, in degrees.
        elevation_spread_deg: The standard deviation of ε, in degrees.

    Example:
        >>> link = Geometry(*np.radians([30, -15, 0, 0, 0]).reshape(5, 1, 1))
        >>> _, scatter = LocalScattering(azimuth_spread_deg=10, elevation_spread_deg=10)(link, 2)
        >>> print(scatter[0, 0, 0, 1].round(4))
        (0.0859+0.8983j)
    """

    azimuth_spread_deg: float = real(15.0, most=360)
    elevation_spread_deg: float = real(15.0, most=360)

    def __call__(self, geometry: Geometry, antennas: int) -> Shape:
        row = self._first_rows(
            geometry.azimuth_rad.ravel(), geometry.elevation_rad.ravel(), antennas
        )
        row = row.reshape(*geometry.azimuth_rad.shape, antennas)
        by_lag = np.concatenate([row[..., :0:-1].conj(), row], axis=-1)  # from 1 − N to N − 1
        lag = np.arange(antennas) - np.arange(antennas)[:, None]
        return None, by_lag[..., lag + antennas - 1]

    def valid_ranges(self, antennas: int, carrier_hz: float | None) -> Ranges:
        return _plane_waves(antennas, carrier_hz)

    def _first_rows(self, azimuth: Floats, elevation: Floats, antennas: int) -> Complexes:
        """Return the first row of S for each link, links × N.

        With sin φ·cos θ = (sin(φ+θ) + sin(φ−θ))/2 and exp(jx·sin a) = Σ_m J_m(x)·exp(jma), entry n
        is Σ_m Σ_k J_m(πn/2)·J_k(πn/2)·exp(jm(φ−θ) + jk(φ+θ))·damping[m, k]. The damping is the mean
        of exp(j(k+m)δ + j(k−m)ε).
        """
        from scipy.special import jv

        most = int(np.pi * antennas / 2 + 8 * antennas ** (1 / 3) + 8)  # J_m ≈ 0 beyond it
        orders = np.arange(-most, most + 1)
        azimuth_part = np.radians(self.azimuth_spread_deg) * (orders[:, None] + orders)
        elevation_part = np.radians(self.elevation_spread_deg) * (orders[:, None] - orders)
        damping = np.exp(-(azimuth_part**2 + elevation_part**2) / 2)
        bessel = jv(orders, np.pi / 2 * np.arange(antennas)[:, None])  # N × orders

        row = np.ones((len(azimuth), antennas), complex)
        for first in range(0, len(row), _BLOCK):
            links = slice(first, first + _BLOCK)
            plus = np.exp(1j * np.outer(orders, azimuth[links] + elevation[links]))
            minus = np.exp(1j * np.outer(orders, azimuth[links] - elevation[links]))
            for n in range(1, antennas):
                # The weights are real, so a real matrix product gives both parts at half the cost.
                summed = (damping * np.outer(bessel[n], bessel[n])) @ plus.view(float)
                row[links, n] = np.einsum("mk,mk->k", summed.view(complex), minus)
        return row


class Rician(Channel):
    """Rician fading, in which a line of sight carries the share κ/(1 + κ) of a link's power.

    Each link that has a line of sight draws its Rician factor κ from a log-normal distribution. The
    other links have κ = 0. The defaults are those of the code of Demir and Björnson, "Joint Power
    Control and LSFD for Wireless-Powered Cell-Free Massive MIMO".

    Args:
        factor_db: The mean of κ, in dB.
        factor_spread_db: The standard deviation of κ from link to link, in dB.
        scatter: The model of the scattered part: "rayleigh", "local-scattering", or a `Channel`
            that has no line of sight.

    Example:
        >>> los, _ = Rician(factor_db=0, factor_spread_db=0)(Geometry(*np.ones((5, 1, 1))), 4)
        >>> print(np.sum(np.abs(los) ** 2).round(9))
        2.0
    """

    factor_db: float = real(7.0, least=-100, most=60)
    factor_spread_db: float = real(4.0, most=20)
    scatter: Any = part(
        Rayleigh(), named={"rayleigh": Rayleigh, "local-scattering": LocalScattering}
    )

    def __call__(self, geometry: Geometry, antennas: int) -> Shape:
        factor_db = self.factor_db + self.factor_spread_db * geometry.normal
        kappa = geometry.line_of_sight * 10 ** (factor_db / 10)
        # The array response of a half-wavelength line is exp(−jπn·sin φ·cos θ) at antenna n.
        phase_step = np.pi * np.sin(geometry.azimuth_rad) * np.cos(geometry.elevation_rad)
        steering = np.exp(-1j * phase_step[..., None] * np.arange(antennas))
        los = np.sqrt(kappa / (1 + kappa))[..., None] * steering
        other_los, scatter = self.scatter(geometry, antennas)
        if other_los is not None and np.any(other_los):
            raise InputError("Rician.scatter must be a channel with no line of sight of its own")
        return los, None if scatter is None else scatter / (1 + kappa)[..., None, None]

    def valid_ranges(self, antennas: int, carrier_hz: float | None) -> Ranges:
        ranges = _plane_waves(antennas, carrier_hz)
        scatter = resolve(self.scatter, Channel, NAMED)
        for quantity, (least, most) in scatter.valid_ranges(antennas, carrier_hz).items():
            # A range on a setting refers to the scatter model, so its key gets that prefix.
            key = f"scatter.{quantity}" if hasattr(scatter, quantity) else quantity
            own_least, own_most = ranges.get(key, (least, most))
            ranges[key] = (max(least, own_least), min(most, own_most))
        return ranges


NAMED = {"rayleigh": Rayleigh, "local-scattering": LocalScattering, "rician": Rician}


def shape_of(channel: Any, geometry: Floats, antennas: int) -> Shape:
    """Return a channel model's m and S for a stored geometry, after checking them."""
    with one_thread():
        los, scatter = resolve(channel, Channel, NAMED)(Geometry(*geometry), antennas)
    los_shape = (*geometry.shape[1:], antennas)
    scatter_shape = (*los_shape, antennas)
    for array, due in ((los, los_shape), (scatter, scatter_shape)):
        if array is not None and np.shape(array) != due:
            raise InputError(
                "deployment.channel must return arrays of the shapes "
                f"{los_shape} and {scatter_shape}, or None"
            )
    check_shape("deployment.channel", los, scatter, 1e-6)
    return los, scatter


def unit_shapes(gains: Floats, los: Complexes | None, covariance: Complexes | None) -> Shape:
    """Return a site's line of sight and covariance, normalised to β = 1."""
    scale = divide(1.0, gains)[..., None]
    if covariance is not None:
        blocked = (gains == 0)[..., None, None] * np.eye(covariance.shape[-1])
        covariance = covariance * scale[..., None] + blocked
    return None if los is None else los * np.sqrt(scale), covariance


def check_shape(source: str, los: Any, scatter: Any, tolerance: float) -> None:
    """Raise `InputError` unless S is a covariance matrix and ‖m‖² + tr(S) = N on every link."""
    direct = 0.0 if los is None else np.mean(np.abs(los) ** 2, axis=-1)
    if scatter is None:
        total = np.maximum(direct, 1.0)  # white scatter takes what is left
    else:
        total = direct + np.einsum("...nn->...n", scatter).real.mean(axis=-1)
    wrong = ~(np.abs(np.atleast_2d(total) - 1) <= tolerance)
    if wrong.any():
        ap, sensor = np.argwhere(wrong)[0]
        raise InputError(
            f"{source}: the line of sight and the scatter of AP {ap} and sensor {sensor} hold "
            f"{total[ap, sensor]:.6g} times the link's gain; ‖m‖² + tr(S) must be N·β"
        )
    if scatter is not None and not all(_are_covariances(links, tolerance) for links in scatter):
        raise InputError(
            f"{source}: each covariance must be Hermitian, with no negative eigenvalue"
        )


def _are_covariances(matrices: Complexes, tolerance: float) -> bool:
    try:
        np.linalg.cholesky(matrices + tolerance * np.eye(matrices.shape[-1]))
    except np.linalg.LinAlgError:
        return False
    return bool(np.abs(matrices - matrices.conj().mT).max() <= tolerance)
