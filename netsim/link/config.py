"""The `Link` settings, which select the parts of the link."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from netsim._support.arrays import Complexes, frozen
from netsim._support.errors import InputError
from netsim.link import (
    beams,
    coding,
    combining,
    distortion,
    estimation,
    models,
    pilots,
    serving,
    weights,
)
from netsim.parameters.fields import Params, checked, choice, is_shipped, real, whole
from netsim.parameters.parts import check_part, named_part, resolve, shown_name


class Unset(str):
    """A default value that the user did not set, which a site's own pilots or clusters replace."""


# For each field that holds a part: its base class, and its built-in parts by name.
KINDS: dict[str, tuple[Any, Any]] = {
    "model": (models.Model, models.NAMED),
    "planner": (models.Model, models.NAMED),
    "pilots": (pilots.Pilots, pilots.NAMED),
    "serving": (serving.Serving, serving.NAMED),
    "distortion": (distortion.Distortion, distortion.NAMED),
    "estimator": (estimation.Estimator, estimation.NAMED),
    "combiner": (combining.Combiner, combining.NAMED),
    "planned_combiner": (combining.Combiner, combining.NAMED),
    "receiver": (weights.Weights, weights.NAMED),
    "beams": (beams.Beams, beams.NAMED),
    "coding": (coding.Coding, coding.NAMED),
}


def _check_pilots(name: str, given: Any) -> Any:
    if callable(given) or (isinstance(given, str) and not Path(given).suffix):
        return check_part(name, given, pilots.NAMED, ("random", "site"))
    if isinstance(given, str | os.PathLike):
        from netsim.files.reading import read_array

        path, given = read_array(given)
        if given is None:
            raise InputError(f"{path}: pilots are complex, so they come in a .npy or a .mat file")
    matrix = np.asarray(given)
    if matrix.ndim != 2 or matrix.dtype.kind not in "iufc" or not np.isfinite(matrix).all():
        raise InputError(
            f"{name} must be a name, a function, or a finite matrix of symbols by sensors"
        )
    return frozen(matrix.astype(complex))


def _check_distortion(name: str, given: Any) -> Any:
    """Validate a distortion. None is accepted, because `--set` parses the word none as None."""
    return check_part(name, "none" if given is None else given, distortion.NAMED)


class Link(Params):
    """The settings of the radio link: pilots, receiver, beams, and how closely they are modelled.

    The defaults are the paper's. Every setting that names a part also accepts an object or a
    function of your own. docs/reference/link.md describes each value.

    Args:
        model: The link model that decides the outcome of a slot: "asymptotic", "refined", "exact"
            or "fading". See `Model`.
        planner: The link model that the scheduler plans with. By default it is `model`. Under
            "fading", the default planner draws slots only for a combiner that has neither a closed
            form nor an approximation.
        pilots: "random" for sequences drawn once per run, "orthogonal" for fixed orthogonal pilots,
            "assigned" for an assignment in each slot, or "site" for those in the site file. It can
            also be a complex τ × K matrix, or a file that holds one. See `Pilots`.
        serving: The APs that serve each sensor: "all", user-centric "clusters", its "strongest"
            APs, or "site" for those in the site file. See `Serving`.
        estimator: The channel estimator, "lmmse" or "ls" (least squares). See `Estimator`.
        combiner: The receive combiner. "mr", "l-mmse" and "lp-mmse" work at each AP, and
            "central-mr", "mmse", "p-mmse" and "p-rzf" work at the CPU. See `Combiner`.
        receiver: The weights with which the CPU adds the outputs of combiners at the APs: "mf" (or
            "equal"), "lsfd" or "partial-lsfd". See `Weights`.
        beams: Whether the APs' energy beams are "coherent" or "noncoherent". See `Beams`.
        energy: The RF energy that a sensor can harvest. "bound" is the paper's lower bound, which
            counts only an active sensor's own beam. "received" counts all the energy that reaches
            any sensor, active or idle.
        draws: Under "fading", the number of extra slots drawn in each slot to measure the moments
            of a local combiner that has no exact ones. A planner that needs draws uses a tenth as
            many, and at least 4.
        coding: The conversion from SINR to bits, "shannon" or "short-packets". See `Coding`.
        distortion: "none", "hardware" for imperfect transceivers, or "quantised" for a quantised
            fronthaul. See `Distortion`.
        budget: Whether an AP's power budget holds on "average" over the fading, as in the paper, or
            in "every-slot", as a legal limit does.
        planned_combiner: A cheaper combiner for the scheduler to plan with. By default it plans
            with `combiner`.
        phase_error_deg: The standard deviation, in degrees, of a Gaussian phase error that each AP
            adds to its beams. The error is the same at all antennas of an AP, and does not affect
            the uplink.

    Example:
        >>> link = Link(model="fading", pilots="assigned", serving="clusters", combiner="p-mmse")
        >>> scenario = netsim.load_scenario("site_files").with_values(link=link)
        >>> netsim.evaluate_link(scenario, draws=10)["rate"].shape
        (12,)
    """

    model: Any = named_part("asymptotic", models.NAMED)
    planner: Any = named_part(None, models.NAMED)
    receiver: Any = named_part("mf", weights.NAMED)
    energy: str = choice("bound", "bound", "received")
    pilots: Any = checked(Unset("random"), _check_pilots)
    serving: Any = named_part(Unset("all"), serving.NAMED, ("site",))
    estimator: Any = named_part("lmmse", estimation.NAMED)
    combiner: Any = named_part("mr", combining.NAMED)
    beams: Any = named_part("coherent", beams.NAMED)
    draws: int = whole(100, least=2)
    coding: Any = named_part("shannon", coding.NAMED)
    distortion: Any = checked("none", _check_distortion, named=distortion.NAMED)
    budget: str = choice("average", "average", "every-slot")
    planned_combiner: Any = named_part(None, combining.NAMED)
    phase_error_deg: float = real(0.0)


def part_of(link: Link, name: str) -> Any:
    """Return the part that a field of the link selects, or None if the field selects no part.

    A matrix of pilots, and the words "random" and "site", are data and not parts.
    """
    value = getattr(link, name)
    kind, named = KINDS[name]
    if callable(value) or (isinstance(value, str) and value in named):
        return resolve(value, kind, named)
    return None


def beams_of(link: Link) -> beams.Beams:
    """Return the link's beams, including its phase error."""
    chosen = part_of(link, "beams")
    if link.phase_error_deg == 0:
        return chosen
    return beams.WithPhaseError(beams=chosen, deviation_rad=math.radians(link.phase_error_deg))


def shown(link: Link, name: str) -> str:
    """Return a field and its value as a user would type them, such as `link.model=exact`."""
    value = getattr(link, name)
    words = [word for word, kind in KINDS[name][1].items() if type(value) is kind]
    return f"link.{name}={words[0] if words else shown_name(value)}"


def is_word(value: Any, word: str) -> bool:
    """Return whether a field's value, which may be an array or an object, is this string."""
    return isinstance(value, str) and value == word


def is_own(value: Any) -> bool:
    """Return whether a field's value is user-defined code."""
    return callable(value) and not is_shipped(value)


def is_distorted(link: Link) -> bool:
    return not is_word(link.distortion, "none")


def needs_pilots(link: Link) -> bool:
    """Return whether the model or the planner depends on the pilots that are actually sent."""
    in_use = (part_of(link, "model"), part_of(link, "planner"))
    return any(model is not None and model.general for model in in_use)


def has_pilot_index(link: Link) -> bool:
    """Return whether each sensor sends one of the τ orthogonal pilots."""
    return not (isinstance(link.pilots, np.ndarray) or is_word(link.pilots, "random"))


def make_pilots(link: Link, symbols: int, sensors: int, seed: int) -> Complexes | None:
    """Return the τ × K pilot matrix Ψ if it is fixed for the run and needed, and else None."""
    if not needs_pilots(link) or has_pilot_index(link):
        return None
    if isinstance(link.pilots, str):
        return pilots.random_pilots(symbols, sensors, seed)
    return link.pilots
