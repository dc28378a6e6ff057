"""Helpers with which the engine runs an access rule and validates its answers."""

import copy
import inspect
from collections.abc import Callable
from typing import Any

from netsim._support.errors import InputError, RunError
from netsim.access.messages import Transmission
from netsim.link import LinkModel
from netsim.parameters.fields import check_real, check_whole, is_shipped
from netsim.parameters.sharing import shared_by_sensors
from netsim.parameters.shortcuts import holds


def rule_for_one_sensor(scenario: Any) -> Callable[..., Any]:
    """Return the access rule for one sensor, copied so that sensors do not share its state.

    Objects that the rule shares with other parts of the scenario are not copied.
    """
    rule = scenario.access
    if not is_shipped(rule):
        rule = copy.deepcopy(rule, dict(shared_by_sensors(scenario)))
    # Calling the bound method is twice as fast as calling the object, and happens K times a slot.
    return rule if inspect.isroutine(rule) else rule.__call__


def waits_for_grant(rule: Any) -> bool:
    """Return whether the rule only needs to be called when its sensor is in the active set."""
    return getattr(rule, "needs_grant", False) and holds(rule, "needs_grant", "__call__")


def checked_answer(answer: Any, grant: Transmission | None, link: LinkModel) -> Transmission:
    """Validate the `Transmission` that a user's rule returned, and convert it to plain numbers.

    If the answer gives no `bits`, those of the `grant` are used.
    """
    if not isinstance(answer, Transmission):
        raise RunError(f"access must return a Transmission or None, not {type(answer).__name__}")
    bits = answer.bits
    pilot = answer.pilot
    try:
        xi = check_real("xi", answer.xi, most=1)
        if bits is not None:
            bits = check_real("bits", bits)
        if pilot is not None:
            pilot = check_whole("pilot", pilot, 0, link.conditions.radio.pilot_symbols - 1)
    except InputError as error:
        raise RunError(f"access returned a Transmission whose {error}") from None
    if bits is None and grant is not None:
        bits = grant.bits
    if bits is None and xi > 0 and link.coding.loses_blocks:
        raise RunError(
            "under this link.coding, a sensor that sends without a grant must say how many bits "
            "its block has, as in Transmission(xi=1, bits=sensor.packet_bits)"
        )
    return Transmission(xi, bits, pilot)
