"""The state of the site that can change in a run: gains, AP budgets and which nodes are present."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from netsim._support.arrays import Bools, Complexes, Floats, Ints, frozen
from netsim.deployment import Site
from netsim.deployment.channels import shape_of, unit_shapes
from netsim.devices import Radio
from netsim.link.active import ActiveSet
from netsim.link.drawn.draws import cholesky_roots, offer_roots
from netsim.link.sealing import Sealable, seal


class Conditions(Sealable):
    """The current state of the site, which only `apply` can change.

    A run applies its changes as they happen, and an analysis replays them. The arrays of links have
    one row per sensor, so that an active set can be gathered from whole rows.
    """

    radio: Radio
    serving: Any  # the site's own clusters, or None
    pilot_index: Any
    los: Any  # the line-of-sight vectors for β = 1, K × L × N, or None
    scatter: Any  # the scatter's covariances for β = 1, K × L × N × N; None under Rayleigh fading
    version: int
    rows: Floats  # β, K × L
    budget: Floats  # each AP's power limit, as a fraction of Nρd
    working: Bools
    present: Bools
    in_service: Bools
    all_linked: bool
    r_max: float

    def __init__(self, radio: Radio, site: Site) -> None:
        los = site.los
        scatter = site.covariance
        if site.channel is not None and site.geometry is not None:
            los, scatter = shape_of(site.channel, site.geometry, radio.antennas)
        elif los is not None or scatter is not None:
            los, scatter = unit_shapes(site.gains, los, scatter)
        self._los, self._scatter = _as_rows(los, scatter)
        self._roots: dict[int, Complexes] = {}
        self._channel = site.channel
        self._installed = frozen(np.array(site.gains.T, dtype=float, order="C"))
        aps, sensors = site.gains.shape
        self._working = np.ones(aps, bool)
        self._limit = np.ones(aps)
        self._present = np.ones(sensors, bool)
        self.radio = radio
        self.serving = _view(site.serving)
        self.pilot_index = _view(site.pilot_index)
        self.los = _view(self._los)
        self.scatter = _view(self._scatter)
        self._derive(version=0)
        seal(self)

    def apply(self, changes: Sequence[Mapping[str, Any]]) -> None:
        """Apply the changes that the trace records: failures, budgets, arrivals and new gains."""
        if any("gains" in change for change in changes):
            self._installed = self._installed.copy()
        for change in changes:
            event = change["event"]
            index = _index_of(change)
            if event in ("fail", "recover"):
                self._working[index] = event == "recover"
            elif event == "budget":
                nominal_w = self.radio.antennas * self.radio.downlink_power_w
                self._limit[index] = change["budget_w"] / nominal_w
            elif event in ("join", "leave"):
                self._present[index] = event == "join"
            else:
                self._installed[index] = change["gains"]
        moves = [change for change in changes if "geometry" in change]
        if moves and self._scatter is not None:
            self._reshape(moves)
        self._derive(self.version + 1)

    def active(
        self, ids: Ints, seed: int, asleep: Ints | None = None, with_shapes: bool = True
    ) -> ActiveSet:
        """Return the `ActiveSet` of these sensors, without its pilots and serving APs."""
        gains = self.rows.take(ids, 0)
        if asleep is not None:
            gains[:, asleep] = 0
        active = ActiveSet(self.radio, ids, frozen(gains).T, seed)
        if with_shapes and self.scatter is not None:
            scatter = frozen(self.scatter[ids])
            active.scatter = scatter.swapaxes(0, 1)
            offer_roots(active, functools.partial(self._roots_of, ids, scatter, self.version))
            active.los = None if self.los is None else self.los[ids].swapaxes(0, 1)
        return active

    def _roots_of(self, ids: Ints, scatter: Complexes, version: int) -> Complexes:
        """Return the Cholesky factors of `scatter`, which are cached until a sensor moves."""
        if version != self.version or len(ids) == 0:
            return cholesky_roots(scatter)
        for sensor, links in zip(ids.tolist(), scatter, strict=True):
            if sensor not in self._roots:
                self._roots[sensor] = cholesky_roots(links)
        return np.array([self._roots[sensor] for sensor in ids.tolist()])

    def _reshape(self, moves: Sequence[Mapping[str, Any]]) -> None:
        """Recompute the lines of sight and the covariances of the sensors that have moved."""
        ids = [_index_of(move) for move in moves]
        for sensor in ids:
            self._roots.pop(sensor, None)
        geometry = np.stack([move["geometry"] for move in moves], axis=2)
        los, scatter = _as_rows(*shape_of(self._channel, geometry, self.radio.antennas))
        self._scatter[ids] = np.eye(self.radio.antennas) if scatter is None else scatter
        if los is not None and self._los is None:  # the first line of sight on this site
            self._los = np.zeros(self._scatter.shape[:-1], complex)
        if self._los is not None:
            self._los[ids] = 0 if los is None else los
            vars(self)["los"] = frozen(self._los.view())
        vars(self)["scatter"] = frozen(self._scatter.view())  # a deep copy detaches the view

    def _derive(self, version: int) -> None:
        """Recompute the public attributes from the private state."""
        radio = self.radio
        rows = self._installed if self._working.all() else self._installed * self._working
        strength = rows.sum(axis=1)
        in_service = self._present & (strength > 0)
        snr = radio.antennas * radio.uplink_power_w / radio.noise_w * strength.max()
        vars(self).update(  # bypasses the read-only guard
            version=version,
            rows=frozen(rows),
            budget=frozen(self._limit * self._working),
            working=frozen(self._working.copy()),
            present=frozen(self._present.copy()),
            in_service=frozen(in_service),
            all_linked=bool(rows.all()),
            r_max=radio.payload_share * float(np.log2(1 + snr)),  # no coding carries more
        )


def _index_of(change: Mapping[str, Any]) -> int:
    return int(change["node"].partition("/")[2])


def _view(array: Any) -> Any:
    return None if array is None else np.asarray(array).view()


def _as_rows(los: Complexes | None, scatter: Complexes | None) -> tuple[Any, Any]:
    """Return the lines of sight and the covariances with the sensor as their first axis."""
    if los is not None and scatter is None:
        white = np.maximum(1 - np.mean(np.abs(los) ** 2, axis=-1), 0)
        scatter = white[..., None, None] * np.eye(los.shape[-1])
    if los is not None:
        los = np.array(los.swapaxes(0, 1), complex, order="C")
    if scatter is not None:
        scatter = _semidefinite(np.array(scatter.swapaxes(0, 1), complex, order="C"))
    return los, scatter


def _semidefinite(scatter: Complexes) -> Complexes:
    """Remove, in place, the negative eigenvalues that rounding leaves in low-rank covariances."""
    for links in scatter:
        try:
            np.linalg.cholesky(links + 1e-13 * np.eye(links.shape[-1]))
        except np.linalg.LinAlgError:
            values, vectors = np.linalg.eigh(links)
            links[...] = (vectors * np.maximum(values, 0)[:, None]) @ vectors.conj().mT
    return scatter
