"""The settings of the control channel between the sensors and the CPU."""

import math

from netsim._support.errors import InputError
from netsim.parameters.fields import Params, choice, real, whole

_MOST_BITS = 52  # more bits would give finer steps than a float has


class Control(Params):
    """The delay, loss, resolution and energy cost of the messages between sensors and the CPU.

    A sensor sends the CPU *reports* of its state, and the CPU broadcasts each decision as an
    *order*. The defaults are the paper's ideal control channel, in which every message is
    immediate, exact and free.

    Args:
        report_delay_s: The delay from a sensor to the CPU, in s. A report is used by the first
            decision at or after its arrival.
        order_delay_s: The delay from the CPU to the sensors and APs, in s. An order applies to the
            first slot that starts at or after its arrival.
        report_loss: The probability that one sensor's report is lost.
        order_loss: The probability that one sensor misses an order. The APs are wired, so they
            never miss one.
        reports: When sensors report, "every-slot" or "when-active". With "when-active" a report is
            sent with the sensor's pilot and arrives after that slot, so an idle sensor sends none.
        battery_bits: The number of bits of a reported charge, which is rounded down to a multiple
            of the capacity divided by 2 ** bits. By default the charge is exact.
        report_j: The energy that a sensor spends on each report, in J.
        listen_j: The energy that a sensor spends in each slot on receiving the order, in J.

    Example:
        >>> late = netsim.Control(order_delay_s=0.3)  # a slot and a half
        >>> result = netsim.run(netsim.Scenario(control=late, slots=4))
        >>> result.slots["active"].tolist()
        [0, 0, 30, 30]
    """

    report_delay_s: float = real(0.0)
    order_delay_s: float = real(0.0)
    report_loss: float = real(0.0, most=1)
    order_loss: float = real(0.0, most=1)
    reports: str = choice("every-slot", "every-slot", "when-active")
    battery_bits: int | None = whole(None)
    report_j: float = real(0.0)
    listen_j: float = real(0.0)

    def _check(self) -> None:
        if self.battery_bits is not None and self.battery_bits > _MOST_BITS:
            raise InputError(
                f"control.battery_bits must be at most {_MOST_BITS}, not {self.battery_bits}; "
                "none reports the exact charge"
            )


def whole_slots(delay_s: float, slot_s: float) -> int:
    """Return a delay in slots, rounded up. A message that arrives as a slot starts is in time."""
    return math.ceil(round(delay_s / slot_s, 9))


def view_is_exact(control: Control) -> bool:
    """Return whether the CPU learns every sensor's true state before each decision."""
    return (
        control.reports == "every-slot"
        and control.battery_bits is None
        and control.report_delay_s == control.order_delay_s == 0
        and control.report_loss == 0
        and control.report_j == 0  # a sensor that is down cannot pay for a report
    )
