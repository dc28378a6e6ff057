"""The base class of deployments, and the `Site` that every deployment builds."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from netsim._support.arrays import Bools, Complexes, Floats, Ints, stream
from netsim._support.errors import InputError
from netsim.deployment import channels
from netsim.deployment.channels import Geometry, Rayleigh, geometry_of
from netsim.devices import Radio
from netsim.parameters.fields import Params
from netsim.parameters.parts import named_part

SUBCLASS_HINT = (
    "A hall's subclass that changes the gains in build must give the site its own gains_at, "
    "or else make the change in a Propagation"
)
_PROBED = 16  # the number of sensors on which a channel model is tested for a line of sight


class Mover(Protocol):
    """A function that computes the links of sensors that move during one run."""

    def __call__(
        self, sensors: Ints, positions_m: Floats, walked: bool
    ) -> tuple[Floats, Floats | None]:
        """Return the gains (L × n) and the geometry (5 × L × n) of n sensors at new positions.

        If the sensors have `walked` there, their shadowing changes with the distance covered.
        Otherwise they were placed there, and they keep their shadowing.
        """


@dataclass(frozen=True, eq=False)
class Site:
    """The links of one network of L APs with N antennas each, and K sensors.

    A `Deployment` builds a site for each seed. Only `gains` is required.

    Args:
        gains: The large-scale gain β of each link as a linear power ratio, L × K.
        ap_positions_m: The x, y and z of each AP in metres, L × 3.
        sensor_positions_m: The x, y and z of each sensor in metres, K × 3.
        gains_at: A function that takes a sensor's id and a position in metres, and returns the L
            gains that the sensor would have there. It lets sensors move.
        los: The line-of-sight vector m of each link, L × K × N.
        covariance: The covariance S of each link's scattered part, L × K × N × N. It must satisfy
            ‖m‖² + tr(S) = N·β. By default the antennas fade independently.
        serving: Which AP serves which sensor, L × K. `Link(serving="site")` uses it.
        pilot_index: Each sensor's pilot, counted from 0. `Link(pilots="site")` uses it.
        geometry: The five fields of a `Geometry` as one array, 5 × L × K. By default they are
            computed from the positions.
        channel: The model that makes `los` and `covariance` from the geometry. A run copies it from
            the deployment.
        mover: A function that returns a new `Mover` for each run. If it is given, it is used in
            place of `gains_at`.

    Example:
        >>> def gains_at(sensor, position_m):  # from one AP, at the origin
        ...     return 1e-4 / np.sum(position_m**2, keepdims=True)
        >>> site = Site(np.array([[1e-6]]), np.zeros((1, 3)), np.array([[10.0, 0, 0]]), gains_at)
        >>> site.gains_at(0, np.array([20.0, 0, 0]))
        array([2.5e-07])
    """

    gains: Floats
    ap_positions_m: Floats | None = None
    sensor_positions_m: Floats | None = None
    gains_at: Callable[[int, Floats], Floats] | None = None
    los: Complexes | None = None
    covariance: Complexes | None = None
    serving: Bools | None = None
    pilot_index: Ints | None = None
    geometry: Floats | None = None
    channel: Any = None
    mover: Callable[[], Mover] | None = None


class Deployment(Params):
    """The base class of deployments, which place the nodes and give the links between them.

    To write your own, subclass it and define `shape` and `build`.

    Args:
        channel: The model of the small-scale fading: "rayleigh", "local-scattering", "rician", a
            `Channel`, or a function with the signature of `Channel.__call__`.

    Example:
        >>> class Line(Deployment):
        ...     shape = (1, 3)
        ...
        ...     def build(self, seed):
        ...         return Site(np.array([[1e-7, 1e-8, 1e-9]]))
        >>> netsim.Simulation(netsim.Scenario(deployment=Line(), policy="priced")).state.link.gains
        array([[1.e-07, 1.e-08, 1.e-09]])
    """

    channel: Any = named_part("rayleigh", channels.NAMED)

    @property
    def shape(self) -> tuple[int, int]:
        """The number of APs and the number of sensors, (L, K)."""
        raise NotImplementedError

    def build(self, seed: int) -> Site:
        """Return the site for a `seed`. The same seed must always give the same site."""
        raise NotImplementedError

    def site(self, seed: int, radio: Radio) -> Site:
        """Return the site that a run with this `seed` and `radio` uses.

        By default it calls `build`. Override it if the site depends on the radio's parameters.
        """
        return self.build(seed)

    def check_radio(self, radio: Radio) -> None:
        """Raise `InputError` if the site does not suit this `radio`.

        It is called whenever a scenario is built.
        """

    def _without_stale_moves(self, site: Site) -> Site:
        """Remove an inherited `mover` or `gains_at` that would undo a subclass's own gains."""
        return site


def is_rayleigh(deployment: Deployment) -> bool:
    """Return whether the antennas fade independently, as far as the settings alone show."""
    given = any(getattr(deployment, name, None) is not None for name in ("los", "covariance"))
    return not given and (deployment.channel == "rayleigh" or type(deployment.channel) is Rayleigh)


def has_line_of_sight(site: Site, radio: Radio) -> bool:
    """Return whether the site has line-of-sight vectors, or its channel model makes them."""
    if site.channel is None or site.geometry is None:
        return site.los is not None
    los, _ = channels.shape_of(site.channel, site.geometry[:, :, :_PROBED], radio.antennas)
    return los is not None


def build_site(deployment: Deployment, radio: Radio, seed: int) -> Site:
    """Build the deployment's site, check its arrays, and attach its channel model."""
    site = deployment._without_stale_moves(deployment.site(seed, radio))
    _check_arrays(site, deployment.shape, radio.antennas)
    if deployment.channel == "rayleigh":
        if site.channel is not None and site.geometry is None:
            raise InputError(
                "the site's channel would not be used; give it to the deployment, as channel=..."
            )
        return site
    if site.los is not None or site.covariance is not None:
        raise InputError("this site brings its own channels, so deployment.channel cannot be set")
    geometry = site.geometry
    if geometry is None:
        if site.ap_positions_m is None or site.sensor_positions_m is None:
            raise InputError(
                "deployment.channel takes its angles from the positions of the APs and the sensors"
            )
        offsets_m = site.sensor_positions_m - site.ap_positions_m[:, None]
        normal = stream(seed, "channel").standard_normal(site.gains.T.shape).T
        geometry = geometry_of(offsets_m, line_of_sight=True, normal=normal)
    return replace(site, geometry=geometry, channel=deployment.channel)


def _are_gains(values: Any, shape: tuple[int, int]) -> bool:
    return np.shape(values) == shape and 0 <= np.min(values) <= np.max(values) <= 1


def _check_arrays(site: Site, shape: tuple[int, int], antennas: int) -> None:
    if not _are_gains(site.gains, shape):
        raise InputError(f"the deployment must build gains between 0 and 1 of the shape {shape}")
    for name, due in (("los", (*shape, antennas)), ("covariance", (*shape, antennas, antennas))):
        array = getattr(site, name)
        if array is not None and array.shape != due:
            raise InputError(
                f"the site's {name} has the shape {array.shape}, "
                f"but with radio.antennas it must be {due}"
            )


def links_at(
    site: Site,
    mover: Mover | None,
    sensors: Ints,
    positions_m: Floats,
    walked: bool,
    gains: Floats | None = None,
) -> tuple[Floats, Floats | None]:
    """Return the gains (L × n) and the geometry of n sensors at new positions.

    If `gains` is given, it is checked and returned in place of the modelled gains. The geometry is
    None if the site has no channel model that needs it.
    """
    geometry = None
    if mover is not None and (gains is None or site.channel is not None):
        modelled, geometry = mover(sensors, positions_m, walked)
        gains = modelled if gains is None else gains
    elif gains is None:
        if site.gains_at is None or site.sensor_positions_m is None:
            raise InputError(
                "move needs a position in a hall, or gains=[...] with one gain for each AP. "
                + SUBCLASS_HINT
            )
        places = zip(sensors.tolist(), positions_m, strict=True)
        gains = np.array([site.gains_at(sensor, place_m) for sensor, place_m in places]).T
    aps = len(site.gains)
    if not _are_gains(gains, (aps, len(sensors))):
        raise InputError(
            f"the site must give {aps} linear gains between 0 and 1 for a sensor's new place"
        )
    if geometry is None and site.geometry is not None and site.ap_positions_m is not None:
        # The angles change with the position, but each link keeps its random numbers.
        kept = Geometry(*site.geometry[:, :, sensors])
        offsets_m = positions_m - site.ap_positions_m[:, None]
        geometry = geometry_of(offsets_m, kept.line_of_sight, kept.normal)
    return gains, None if site.channel is None else geometry
