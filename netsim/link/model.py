"""The link's parts bound to a site, which policies and the medium query."""

from typing import Any

import numpy as np

from netsim._support.arrays import Complexes, Floats, Ints, frozen
from netsim.deployment import Site
from netsim.devices import Radio
from netsim.link.active import NO_CHOICES, ActiveSet, Choices
from netsim.link.algebra import flat
from netsim.link.beams import Arrivals, mix_of, steady_gain
from netsim.link.coding import Coding
from netsim.link.combining.base import closed_form_of
from netsim.link.compatibility import lacks_closed_form
from netsim.link.conditions import Conditions
from netsim.link.config import Link, is_distorted, is_own, is_word, part_of
from netsim.link.distortion import checked_quality
from netsim.link.estimate import Estimate, steadied
from netsim.link.models import Model
from netsim.link.models.general import General
from netsim.link.models.resolvent import typical_gamma
from netsim.link.pilots import check_index
from netsim.link.sealing import Sealable, seal
from netsim.link.serving import check_serving
from netsim.link.statistics import Statistics, is_users, require_sound
from netsim.link.transceiver import (
    Transceiver,
    has_exact_form,
    planned_transceiver,
    true_transceiver,
)
from netsim.parameters.parts import shown_name

# The number of cached estimates. More helps a policy that compares many sets, but takes memory.
_KEPT = 3


class LinkModel(Sealable):
    """The scheduler's model of the link, which predicts what any active set would achieve.

    A policy finds it as `state.link`. It is read-only.

    Attributes:
        name: The name of the link model, such as "asymptotic".
        config: The scenario's `Link` settings.
        coding: The `Coding` that converts a SINR into bits.
        is_true: Whether its predictions are exactly what happens. They are if the scenario has no
            separate planner and no slots are drawn.

    Example:
        >>> with netsim.Simulation(netsim.Scenario()) as simulation:
        ...     link = simulation.state.link
        >>> link.name, link.gains.shape
        ('asymptotic', (100, 200))
    """

    name: str
    config: Link
    conditions: Conditions
    coding: Coding
    is_true: bool

    def __init__(
        self,
        config: Link,
        conditions: Conditions,
        pilots: Complexes | None,
        seed: int,
        planning: bool = False,
        shared: dict[Any, Statistics] | None = None,
    ) -> None:
        field = "planner" if planning and config.planner is not None else "model"
        self._model: Model = part_of(config, field)
        self._is_own = is_own(getattr(config, field))
        self._pilots = pilots
        self._seed = seed
        self._pilot_rule = part_of(config, "pilots")
        self._serving_rule = part_of(config, "serving")
        self._estimator = part_of(config, "estimator")
        self._distortion = part_of(config, "distortion") if is_distorted(config) else None
        # One transceiver is for when every AP serves every sensor, and the other for clusters. The
        # second is None if the combiner's closed form does not allow clusters.
        self._parts: Transceiver
        self._clustered_parts: Transceiver | None
        if planning:
            self._parts = planned_transceiver(config, conditions, all_serve=True)
            self._clustered_parts = planned_transceiver(config, conditions, all_serve=False)
        else:
            self._parts = self._clustered_parts = true_transceiver(config)
            needs_all = closed_form_of(self._parts.combiner) == "rayleigh-all"
            if needs_all and self._parts.sampling is None:
                self._clustered_parts = None
        self._recent: dict[Any, Estimate] = {}
        # statistics shared with the planner or the medium.
        self._shared = {} if shared is None else shared
        self.config = config
        self.conditions = conditions
        self.name = shown_name(getattr(config, field))
        self.coding = self._parts.coding
        self.is_true = not self._model.draws_slots and not planning
        seal(self)

    @property
    def gains(self) -> Floats:
        """The current linear gains β, L APs by K sensors. The row of a failed AP is 0."""
        return self.conditions.rows.T

    def estimate(
        self, sensors: Any, *, pilots: Any = None, serving: Any = None, asleep: Any = None
    ) -> Estimate:
        """Return the `Estimate` for a slot in which exactly these sensors are active.

        Args:
            sensors: The ids of the Ka active sensors. The list may be empty.
            pilots: Each sensor's orthogonal pilot, from 0 to τ − 1. It overrides `link.pilots`.
            serving: A mask of which AP serves which sensor, L × Ka. It overrides `link.serving`.
            asleep: The ids of the APs that neither receive nor radiate in this slot.
        """
        ids = np.array(sensors, dtype=np.int64)
        key: Any = (self.conditions.version, ids.tobytes())
        choices = NO_CHOICES
        if pilots is not None or serving is not None or asleep is not None:
            choices = self._checked(len(ids), pilots, serving, asleep)
            key = (*key, choices.as_bytes())
        estimate = self._recent.pop(key, None)
        if estimate is None:
            if len(self._recent) >= _KEPT:
                oldest = next(iter(self._recent))
                del self._recent[oldest]
                self._shared.pop(oldest, None)
            statistics = self._shared.get(key) or self._statistics(frozen(ids), choices)
            estimate = Estimate(statistics, self._parts_for(statistics.active), choices)
            self._shared[key] = statistics
        self._recent[key] = estimate
        return estimate

    def stray_j(self, load: Floats) -> Floats:
        """Return the RF energy in joules at all K sensors when the APs radiate without beams.

        It is (1−α)Δρd·N Σ_l P_l β_lk, where `load` holds each AP's power P_l as a fraction of its
        nominal power.
        """
        radio = self.conditions.radio
        scale_j = radio.payload_s * radio.downlink_power_w * radio.antennas
        return scale_j * (self.conditions.rows @ load)

    def spill_j(self, estimate: Estimate, eta: Floats) -> Floats:
        """Return the unfocused RF energy in joules that beams bring to each of the K sensors.

        The beams have the coefficients `eta`, and serve the active set of `estimate`.
        """
        radio = self.conditions.radio
        statistics = estimate.statistics
        active = estimate.active
        scale_j = radio.payload_s * radio.downlink_power_w
        radiated = statistics.radiated(eta)
        if radiated.shape[-1] == 1:
            energy_j = self.stray_j(radiated[:, 0, 0].real)
        else:
            energy_j = scale_j * self._heard(radiated)
        # A beam is correlated with its own sensor's channel. That changes the unfocused energy only
        # if the channel or the noise is not Gaussian.
        if active.los is not None or active.quality is not None:
            scattered = statistics.beam_moments.scattered(eta)
            energy_j[estimate.sensors] = scale_j * radio.antennas * scattered
        if self._parts.every_slot:
            own = np.einsum("lk,lk->k", eta, np.abs(statistics.gain) ** 2)
            less_j = steadied(radio.antennas) * estimate.beam_scale_j * own
            energy_j[estimate.sensors] = np.maximum(energy_j[estimate.sensors] + less_j, 0)
        # Unfocused energy has no common phase, so its coherent and non-coherent sums have one mean.
        return energy_j * sum(mix_of(self._parts.beams))

    def received_j(self, sensors: Any, eta: Floats) -> Floats:
        """Return the total RF energy in joules at each of the K sensors under the beams `eta`.

        `sensors` holds the ids of the active sensors, or their `Estimate`. `eta` is L × Ka.
        """
        estimate = sensors if isinstance(sensors, Estimate) else self.estimate(sensors)
        energy_j = self.spill_j(estimate, eta)
        energy_j[estimate.sensors] += estimate.all_beams_j(eta)
        return energy_j

    def full_beam_j(self, active: int) -> Floats:
        """Estimate the RF joules that each of the K sensors would get from all APs' full power.

        The result is for one slot in which every AP beams only to that sensor. It uses Theorem 1's
        γ for an active set of the size `active`, whose other members are spread evenly over the
        ids. A user's model that returns its own `Statistics` is evaluated on such sets instead.
        """
        now = self.conditions
        radio = now.radio
        gamma = self._own_beam_gains(active) if self._is_own else None
        if gamma is None:
            gamma = typical_gamma(now.rows, radio.pilot_gain, radio.pilot_symbols, active)
        arrivals = Arrivals(
            in_phase=lambda: (radio.antennas * (np.sqrt(gamma) @ np.sqrt(now.budget))) ** 2,
            separate=lambda: radio.antennas**2 * (gamma @ now.budget),
        )
        scale_j = radio.payload_s * radio.downlink_power_w
        if self._parts.every_slot:
            scale_j *= steady_gain(radio.antennas) / radio.antennas
        return scale_j * self._parts.beams(arrivals)

    def _own_beam_gains(self, active: int) -> Floats | None:
        """Return a user's model's beam gains, K × L, or None if it only wraps a built-in model."""
        rows = self.conditions.rows
        sets = -(-len(rows) // max(active, 1))
        gains = np.empty(rows.shape)
        for first in range(sets):
            estimate = self.estimate(np.arange(first, len(rows), sets))
            is_changed = not np.array_equal(estimate.beta.T, rows[first::sets])
            if first == 0 and not (is_changed or is_users(estimate.statistics)):
                return None
            gains[first::sets] = estimate.beam_gain.T
        return gains

    def _heard(self, radiated: Complexes) -> Floats:
        """Return Σ_l tr(radiated_l·R_lk) for each of the K sensors."""
        now = self.conditions
        sensors, aps = now.rows.shape
        # Both matrices are Hermitian, so the trace is a dot product of their real numbers.
        scatter = now.scatter.reshape(sensors, aps, -1).view(float).swapaxes(0, 1)
        weights = flat(np.ascontiguousarray(radiated, complex)).view(float)
        heard = (scatter @ weights[:, :, None])[:, :, 0]
        if now.los is not None:
            los = now.los.swapaxes(0, 1)
            heard += np.einsum("lkn,lkn->lk", los.conj() @ radiated, los).real
        return np.einsum("lk,kl->k", heard, now.rows)

    def _checked(self, count: int, pilots: Any, serving: Any, asleep: Any) -> Choices:
        aps = len(self.gains)
        if pilots is not None:
            if not part_of(self.config, "model").general:
                raise ValueError(
                    "this link.model assumes random pilots; to choose them, use link.model=exact"
                )
            symbols = self.conditions.radio.pilot_symbols
            pilots = frozen(check_index("pilots", pilots, count, symbols))
        if serving is not None:
            serving = check_serving("serving", serving, (aps, count))
            serving = frozen(np.ones((aps, count), bool) if serving is None else serving)
        return Choices(pilots, serving, check_asleep(asleep, aps))

    def _statistics(self, ids: Ints, choices: Choices) -> Statistics:
        if len(ids) == 0:  # the parts are never called with an empty set
            active = self.conditions.active(ids, self._seed, with_shapes=False)
            return seal(Statistics(seal(active), active.gains))
        active = self._active(ids, choices)
        statistics = self._model(active, self._estimator)
        due = (len(self.conditions.budget), len(ids))
        if not isinstance(statistics, Statistics) or statistics.gamma.shape != due:
            raise ValueError(
                "link.model must return Statistics, whose gamma is APs by active sensors"
            )
        if active.quality is not None and not isinstance(statistics, General):
            raise ValueError("this link.model ignores link.distortion; use link.model=exact")
        if self._is_own:
            require_sound(statistics)
        seal(statistics.active)
        return seal(statistics)

    def _active(self, ids: Ints, choices: Choices) -> ActiveSet:
        """Build the active set: first its pilots, then its serving APs, and then its distortion."""
        now = self.conditions
        general = self._model.general
        active = now.active(ids, self._seed, choices.asleep, with_shapes=general)
        if choices.pilots is not None:
            active.pilot_index = choices.pilots
        elif self._pilot_rule is not None:
            index = self._pilot_rule(active)
            symbols = now.radio.pilot_symbols
            active.pilot_index = check_index("link.pilots", index, len(ids), symbols)
        elif is_word(self.config.pilots, "site"):
            active.pilot_index = now.pilot_index[ids]
        elif general and self._pilots is not None:
            active.pilots = self._pilots[:, ids]
        if choices.serving is not None:
            serving = choices.serving
        elif self._serving_rule is not None:
            serving = self._serving_rule(active)
        else:
            serving = now.serving[:, ids]
        if serving is not None:
            active.serving = check_serving("link.serving", serving, active.gains.shape)
        if not general and active.pilot_index is not None:
            active.pilot_index = None
        if self._distortion is not None:
            active.quality = checked_quality(self._distortion(active), active)
        return active

    def _parts_for(self, active: ActiveSet) -> Transceiver:
        if active.serving is None:
            return self._parts
        if self._clustered_parts is None:
            reason = lacks_closed_form(self.config, rayleigh=True, all_serve=False)
            raise ValueError(f"{reason}; use link.model=fading")
        return self._clustered_parts


def check_asleep(given: Any, aps: int) -> Ints | None:
    """Return the validated ids of the sleeping APs in ascending order, or None if none sleeps."""
    ids = np.asarray(() if given is None else given)
    if ids.size == 0:
        return None
    if ids.ndim != 1 or ids.dtype.kind not in "iu" or not 0 <= ids.min() <= ids.max() < aps:
        raise ValueError(
            f"asleep must be a list of AP ids from 0 to {aps - 1}; "
            "np.flatnonzero turns a mask into ids"
        )
    return frozen(np.unique(ids).astype(np.int64))


def bind_models(
    link: Link, radio: Radio, site: Site, pilots: Complexes | None, seed: int = 0
) -> tuple[LinkModel, LinkModel]:
    """Return the medium's link model and the scheduler's, which share one state of the site."""
    conditions = Conditions(radio, site)
    shared: dict[Any, Statistics] = {}
    truth = LinkModel(link, conditions, pilots, seed, shared=shared)
    # `fading` has the statistics of `exact`.
    same_statistics = link.planner in (None, link.model) or (
        is_word(link.model, "fading") and is_word(link.planner, "exact")
    )
    if not same_statistics:
        return truth, LinkModel(link, conditions, pilots, seed, planning=True)
    sampled = part_of(link, "model").draws_slots and not has_exact_form(link)
    if sampled or link.planned_combiner is not None:
        return truth, LinkModel(link, conditions, pilots, seed, planning=True, shared=shared)
    return truth, truth
