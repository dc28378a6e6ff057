"""Checking a decision against the paper's constraints before it is broadcast."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from netsim._support.arrays import Floats, Ints, native
from netsim._support.errors import RunError
from netsim.link import Estimate
from netsim.link.active import NO_CHOICES, Choices
from netsim.link.model import check_asleep
from netsim.policies.decision import Decision
from netsim.policies.planning import even_split
from netsim.policies.state import State

SLACK = 1e-6  # for a solver's rounding; the nodes still enforce the limits exactly


def validate(decision: Any, state: State, active: int | None) -> Decision:
    """Return a copy of `decision` with its defaults filled in, or raise a RunError."""
    if not isinstance(decision, Decision):
        hint = "; call its .decision()" if hasattr(decision, "decision") else ""
        raise RunError(f"the policy must return a Decision, not {type(decision).__name__}{hint}")
    delta = native(decision.delta)
    r = native(decision.r)
    if not isinstance(delta, (int, float)) or delta not in (0, 1):
        raise RunError(f"delta must be 0 (uplink) or 1 (WPT), not {decision.delta!r}")
    if not isinstance(r, (float, numbers.Real)) or not 0 <= float(r) < math.inf:
        raise RunError(f"r must be a finite number that is not negative, not {decision.r!r}")
    if not isinstance(decision.reasons, (dict, Mapping)):
        raise RunError(f"reasons must be a dict, not {type(decision.reasons).__name__}")
    scores = None
    if decision.scores is not None:
        scores = _numbers("scores", decision.scores, state.y.shape, "every sensor")
    theta = _theta(decision, state, active)
    other_modes_powers = decision.xi if decision.delta else decision.eta
    if other_modes_powers is not None:
        raise RunError(
            "a WPT slot (delta=1) takes eta and an uplink slot (delta=0) takes xi, not the other"
        )
    estimate, choices = _link(decision, theta, state)
    return Decision(
        delta=int(delta),
        theta=theta,
        eta=_eta(decision.eta, estimate, state) if decision.delta and estimate else None,
        xi=None if decision.delta else _xi(decision.xi, theta, state),
        r=float(r),
        partial=bool(decision.partial),
        scores=scores,
        reasons=decision.reasons,
        pilots=choices.pilots,
        serving=choices.serving,
        asleep=choices.asleep,
        keep_j=_keep_j(decision.keep_j, theta, state),
        slots=_slots(decision.slots),
        split=None if decision.split is None else _split(decision, theta),
    )


def _split(decision: Decision, theta: Ints) -> Floats:
    if not decision.delta:
        raise RunError("split is for a WPT slot (delta=1), on whose beams the downlink data rides")
    split = _numbers("split", decision.split, theta.shape, "one for each of theta")
    if not ((split >= 0) & (split <= 1)).all():
        raise RunError("split must be between 0 and 1")
    return split


def _slots(given: Any) -> int:
    slots = native(given)
    if type(slots) is float and slots.is_integer():
        slots = int(slots)
    if type(slots) is not int or slots < 1:
        raise RunError(f"slots must be a whole number of at least 1, not {given!r}")
    return min(slots, 2**62)


def _keep_j(given: Any, theta: Ints, state: State) -> float | Floats:
    if type(given) is float and 0 <= given < math.inf:
        return given
    if given is state.floor_j and isinstance(given, np.ndarray):
        # With nobody named, one number still tells unnamed senders to keep their floors.
        given = given[theta] if len(theta) else float(given.max())
    if not isinstance(given, float):
        shape = theta.shape if np.ndim(given) else ()
        given = native(_numbers("keep_j", given, shape, "one for each of theta"))
    values = [given] if isinstance(given, float) else given.tolist()
    if not all(0 <= each < math.inf for each in values):
        raise RunError("keep_j must be finite and not negative")
    return given


def _link(decision: Decision, theta: Ints, state: State) -> tuple[Estimate | None, Choices]:
    """Return the estimate needed to check the decision, if any, and its choices for the link."""
    pilots = decision.pilots
    serving = decision.serving
    asleep = decision.asleep
    if pilots is None and serving is None and asleep is None:
        has_beams = decision.delta and len(theta) > 0
        return (state.link.estimate(theta) if has_beams else None), NO_CHOICES
    try:
        if not len(theta):
            return None, Choices(asleep=check_asleep(asleep, len(state.budget)))
        estimate = state.link.estimate(theta, pilots=pilots, serving=serving, asleep=asleep)
    except ValueError as error:
        raise RunError(str(error)) from error
    return estimate, estimate.choices


def _theta(decision: Decision, state: State, active: int | None) -> Ints:
    try:
        theta = np.array(decision.theta)
        # NumPy makes floats of signed and unsigned ids together
        if theta.ndim == 1 and theta.dtype.kind in "fO":
            theta = np.array([native(each) for each in decision.theta])
    except ValueError:
        theta = np.array(None)
    if theta.ndim != 1 or (len(theta) and theta.dtype.kind not in "iu"):
        hint = "; np.flatnonzero turns a mask into ids" if theta.dtype == bool else ""
        raise RunError(
            f"theta must be a list of whole sensor ids, not {theta.dtype} of shape "
            f"{theta.shape}{hint}"
        )
    theta = theta.astype(np.int64, copy=False)
    ids = theta.tolist()
    count = len(state.available)
    if ids and not 0 <= min(ids) <= max(ids) < count:
        unknown_id = min(ids) if min(ids) < 0 else max(ids)
        raise RunError(f"theta names sensor {unknown_id}; the ids are 0 to {count - 1}")
    if len(set(ids)) < len(ids):
        repeated = next(k for k in ids if ids.count(k) > 1)
        raise RunError(f"theta names sensor {repeated} twice")
    available = state.available[theta]
    if np.count_nonzero(available) < len(ids):
        raise RunError(
            f"theta names sensor {theta[~available][0]}, which is not available: it has left, "
            "no AP reaches it, or it cannot pay for a pilot (see state.available)"
        )
    if active is not None and len(ids) != active:
        due = min(active, int(state.available.sum()))
        if len(ids) > due or (len(ids) < due and not decision.partial):
            hint = "; say partial=True to use fewer" if len(ids) < due else ""
            raise RunError(
                f"the active set must have {due} sensors (policy.active), but theta has "
                f"{len(ids)}{hint}"
            )
    return theta


def _numbers(name: str, given: Any, shape: tuple[int, ...], meaning: str) -> Floats:
    try:
        array = np.asarray(given)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "iufb":
        raise RunError(f"{name} must hold real numbers")
    if array.ndim == 0:
        return np.full(shape, float(array))
    if array.shape != shape:
        raise RunError(f"{name} must have the shape {shape} ({meaning}), not {array.shape}")
    return array.astype(float)


def _xi(given: Any, theta: Ints, state: State) -> Floats:
    cap = state.max_xi(theta)
    if given is None:
        return cap
    xi = _numbers("xi", given, theta.shape, "one for each of theta")
    allowed = np.minimum(np.maximum(xi, 0.0), cap)
    if np.count_nonzero(allowed == xi) == len(xi):  # as in nearly every slot
        return allowed
    fits = np.abs(xi - allowed) <= SLACK * cap  # false for NaN
    if fits.all():
        return allowed
    place = fits.argmin()
    sensor = theta[place]
    start = f"xi of sensor {sensor} is {xi[place]:g}"
    if not 0 <= xi[place] <= 1:
        raise RunError(f"{start}, which breaks 0 ≤ ξ ≤ 1")
    if state.queue_bits[sensor] == 0:
        raise RunError(f"{start}, but its queue is empty (see state.max_xi)")
    if not state.can_send[sensor]:
        raise RunError(f"{start}, but it has dropped out with an empty battery (see state.max_xi)")
    raise RunError(
        f"{start}, which costs more than its battery's {state.battery_j[sensor]:.4g} J; "
        f"that pays for {cap[place]:.4g} (see state.max_xi)"
    )


def _eta(given: Any, estimate: Estimate, state: State) -> Floats:
    if given is None:
        return even_split(estimate, state.budget)
    theta = estimate.sensors
    eta = _numbers("eta", given, estimate.gamma.shape, "APs by theta")
    entries = eta.ravel("K")
    # argmin and argmax take a third of the time of min and max, and also stop at a NaN.
    if not 0 <= entries[entries.argmin()] <= entries[entries.argmax()] < math.inf:
        ap, place = np.argwhere(~((eta >= 0) & np.isfinite(eta)))[0]
        raise RunError(
            f"eta of AP {ap} for sensor {theta[place]} is {eta[ap, place]:g}, which breaks η ≥ 0"
        )
    serving = estimate.active.serving
    if serving is not None and eta[~serving].any():
        ap, place = np.argwhere((eta > 0) & ~serving)[0]
        raise RunError(
            f"eta of AP {ap} for sensor {theta[place]} is above 0, but that AP does not serve it"
        )
    load = estimate.load(eta)
    over_budget = load > state.budget * (1 + SLACK)
    if np.count_nonzero(over_budget):
        ap = over_budget.argmax()
        raise RunError(
            f"eta breaks the power budget of AP {ap}: Σ ηγ is {load[ap]:.6g}, above "
            f"{state.budget[ap]:g}"
        )
    return eta
