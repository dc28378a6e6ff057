"""The choice of the link's parts."""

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
    """A default that nobody chose, which gives way to a site's own pilots or clusters."""


# Each field that holds a part, with its base class and the parts that go by a name.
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
    """`--set` reads the word none as None."""
    return check_part(name, "none" if given is None else given, distortion.NAMED)


class Link(Params):
    """What happens on the air. Wherever a name goes, an object or a function of your own does too.

    Args:
        model: What decides the outcome: "asymptotic", "refined", "exact" or "fading". See `Model`.
        planner: The model that the scheduler plans with. By default it is the same, and under
            "fading" it draws only for a combiner that cannot be planned for otherwise.
        pilots: "random", drawn once for the run; "orthogonal"; "assigned" in each slot; the
            "site"'s; or a complex τ × K matrix, or a file of one. See `Pilots`.
        serving: "all", the book's "clusters", each sensor's "strongest" APs, or the "site"'s. See
            `Serving`.
        estimator: "lmmse" or "ls". See `Estimator`.
        combiner: At the APs "mr", "l-mmse" or "lp-mmse"; at the CPU "central-mr", "mmse", "p-mmse"
            or "p-rzf". See `Combiner`.
        receiver: The CPU's weights on combiners at the APs: "mf" (or "equal"), "lsfd" or
            "partial-lsfd". See `Weights`.
        beams: "coherent" or "noncoherent". See `Beams`.
        energy: What a sensor is credited with: the paper's "bound", which is its own beam, or all
            that is "received", by idle sensors too.
        draws: Under "fading", the slots over which the moments of a combiner at the APs are
            measured in each slot, if it has no exact ones. A planner that must draw takes a tenth
            as many, and at least 4.
        coding: "shannon" or "short-packets". See `Coding`.
        distortion: "none", imperfect "hardware", or a "quantised" fronthaul. See `Distortion`.
        budget: When an AP's power budget holds: on "average" over the fading, as in the paper, or
            in "every-slot", as a legal limit does.
        planned_combiner: A cheaper combiner for the scheduler to plan with.
        phase_error_deg: The standard deviation of a Gaussian phase that each AP adds to its beams,
            in degrees. It is the same at all of an AP's antennas, and leaves the uplink alone.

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
    """The object behind one of the link's fields, or None where that is data or stands for data."""
    value = getattr(link, name)
    kind, named = KINDS[name]
    if callable(value) or (isinstance(value, str) and value in named):
        return resolve(value, kind, named)
    return None


def beams_of(link: Link) -> beams.Beams:
    """The link's beams, with its phase error."""
    chosen = part_of(link, "beams")
    if link.phase_error_deg == 0:
        return chosen
    return beams.WithPhaseError(beams=chosen, deviation_rad=math.radians(link.phase_error_deg))


def shown(link: Link, name: str) -> str:
    """A field as it would be typed."""
    value = getattr(link, name)
    words = [word for word, kind in KINDS[name][1].items() if type(value) is kind]
    return f"link.{name}={words[0] if words else shown_name(value)}"


def is_word(value: Any, word: str) -> bool:
    return isinstance(value, str) and value == word


def is_own(value: Any) -> bool:
    """Whether a field's value is a user's code."""
    return callable(value) and not is_shipped(value)


def is_distorted(link: Link) -> bool:
    return not is_word(link.distortion, "none")


def needs_pilots(link: Link) -> bool:
    in_use = (part_of(link, "model"), part_of(link, "planner"))
    return any(model is not None and model.general for model in in_use)


def has_pilot_index(link: Link) -> bool:
    """Whether each sensor sends one of the τ orthogonal pilots."""
    return not (isinstance(link.pilots, np.ndarray) or is_word(link.pilots, "random"))


def make_pilots(link: Link, symbols: int, sensors: int, seed: int) -> Complexes | None:
    """Ψ, symbols by sensors, if it is fixed for the run and a model in use needs it."""
    if not needs_pilots(link) or has_pilot_index(link):
        return None
    if isinstance(link.pilots, str):
        return pilots.random_pilots(symbols, sensors, seed)
    return link.pilots
