"""Labels and display units for settings and metrics.

A metric's label and unit come from its declaration, in metrics/shipped.py or in a run's summary.
Any other name is spelt out in words, and its unit is read from its suffix.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from netsim._support.wording import PREFIXED_UNITS, plain
from netsim.metrics import own, shipped
from netsim.metrics.metric import SHARE
from netsim.records.headlines import Range, healthy_range
from netsim.units import from_si, split_unit

# Labels for the names that read badly when spelt out. The keys have no unit suffix.
_WORDS = {
    "wall": "Computing time",
    "link_choices": "Slots with the policy's own link",
    "warmup_slots": "Warm-up slots",
    "policy.w": "Weight W",
    "policy.active": "Active sensors",
    "deployment.side": "Side of the hall",
    "deployment.width": "Width of the hall",
    "deployment.depth": "Depth of the hall",
    "deployment.channel": "Channel model",
    "deployment.propagation.carrier": "Carrier frequency",
    "radio.antennas": "Antennas per AP",
    "radio.slot": "Slot length",
    "radio.slot_symbols": "Symbols per slot",
    "radio.downlink_power": "Downlink power per antenna",
    "link.model": "Link model",
    "link.energy": "Energy model",
    "link.serving": "Serving APs",
    "link.coding.error": "Target chance of losing a block",
    "battery.initial": "Initial charge",
    "battery.restart": "Charge for a restart",
    "battery.turn_on": "Turn-on voltage",
    "battery.turn_off": "Turn-off voltage",
    "battery.full": "Voltage when full",
    "device.ambient": "Ambient power",
    "mobility.speed": "Speed",
    "mobility.moving": "Moving sensors",
    "consumption.antenna": "Consumption per antenna",
    "consumption.per_radiated": "Consumption per watt radiated",
    "consumption.fronthaul": "Fronthaul's fixed consumption",
    "consumption.scalar": "Fronthaul energy per scalar",
    "consumption.asleep": "Consumption of a sleeping AP",
    "traffic.queue_packets": "Packets that a queue holds",
    "traffic.rate": "Packet rate",
    "traffic.period": "Time between packets",
    "traffic.packet": "Packet size",
    "traffic.deadline": "Deadline",
    "traffic.drop_late": "Dropping of late packets",
    "control.report_delay": "Delay of a report",
    "control.order_delay": "Delay of an order",
    "control.report_loss": "Chance of losing a report",
    "control.order_loss": "Chance of missing an order",
    "control.reports": "Reporting",
    "control.battery": "Resolution of a reported charge",
    "control.report": "Cost of a report",
    "control.listen": "Cost of hearing a broadcast",
    "access": "Access rule",
    "access.chance": "Chance of sending",
    "access.xi": "Share of full power without a grant",
}
# Prefixes that a label leaves out: "radio.uplink_power" becomes "Uplink power".
_IMPLIED = ("deployment", "radio", "link", "device", "policy")
_ABBREVIATIONS = {
    each.lower(): each for each in ("AP", "APs", "CPU", "RF", "SINR", "SNR", "WPT", "LoS", "Rician")
}
_PREFIXES = {-3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G"}  # by their powers of 1000


@dataclass(frozen=True)
class Quantity:
    """A setting or a metric with its label, which is stored in one unit and shown in another."""

    words: str
    stored: str = ""
    unit: str = ""
    digits: int = 8
    healthy: Range | None = None  # the range of healthy values, in the stored unit

    @property
    def label(self) -> str:
        return f"{self.words} ({self.unit})" if self.unit else self.words

    @property
    def in_a_sentence(self) -> str:
        """The words with a small first letter, unless they start with an abbreviation."""
        if self.words[1:2].isupper():
            return self.words
        return self.words[0].lower() + self.words[1:]

    @property
    def limit(self) -> float | None:
        """The limit of the healthy values in the displayed unit, or None if there is none."""
        if self.healthy is None:
            return None
        least, most = self.healthy
        return self.shown(least if math.isfinite(least) else most)

    @property
    def healthy_values(self) -> str:
        """The healthy range in words, such as "at least 99%"."""
        return self._beside_limit("at least", "at most")

    @property
    def failing_values(self) -> str:
        """The failing range in words, such as "under 99%"."""
        return self._beside_limit("under", "above")

    def _beside_limit(self, if_least: str, if_most: str) -> str:
        if self.healthy is None:
            return ""
        side = if_least if math.isfinite(self.healthy.least) else if_most
        return f"{side} {self.after(plain(self.limit)) if self.limit else 0}"

    def fails(self, value: float) -> bool:
        return self.healthy is not None and not math.isnan(value) and not self.healthy.holds(value)

    def shown(self, value: float) -> float:
        """Convert a stored value to the displayed unit."""
        if self.unit == self.stored:
            return value
        if self.unit == "%":
            return 100 * value
        return from_si(value, self.stored, self.unit)

    def text(self, value: Any, with_unit: bool = False) -> str:
        if value is None:
            return ""
        if not is_number(value):
            return plain(value)
        number = plain(self.shown(value), self.digits)
        return self.after(number) if with_unit else number

    def rounded(self, value: float, digits: int) -> str:
        """Format a stored value, with extra digits if rounding would hide that it falls short."""
        shown = self.shown(value)
        if self.unit == "%":
            digits = digits_below(shown, 100, digits)
        if self.limit is not None and self.fails(value):
            digits = digits_apart([shown, self.limit], digits)
        return plain(float(shown), digits)

    def after(self, number: str) -> str:
        """Return a formatted number followed by the displayed unit."""
        if self.unit in ("", "%"):
            return number + self.unit
        return f"{number} {self.unit}"


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _words(stem: str) -> str:
    if stem in _WORDS:
        return _WORDS[stem]
    part, _, rest = stem.partition(".")
    class_name, _, within_class = rest.partition(".")
    if part == "classes" and within_class:
        return f"{_words(within_class)} of {class_name}"
    if rest and part in _IMPLIED:
        stem = rest
    words = stem.replace(".", " ").replace("_", " ").split()
    return capitalised(" ".join(_ABBREVIATIONS.get(word, word) for word in words))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def setting(key: str, values: Iterable[Any], typed: str | None = None) -> Quantity:
    """Return the label of a varied setting, in the unit in which the user `typed` its values.

    `typed` is "" if the values are the user's own labels.
    """
    stem, unit = split_unit(key)
    numbers = [each for each in values if is_number(each)]
    if unit is None or typed == "" or not numbers:
        return Quantity(_words(stem), digits=digits_apart(numbers, 8))
    has_no_level = unit == "W" and typed in ("dBm", "dBW") and min(numbers) <= 0
    quantity = Quantity(_words(stem), unit, unit if typed is None or has_no_level else typed)
    return replace(quantity, digits=digits_apart(map(quantity.shown, numbers), 8))


def metric(
    name: str,
    values: Iterable[Any],
    summaries: Iterable[Any] = (),
    declarations: Mapping[str, Any] | None = None,
) -> Quantity:
    """Return the label of a metric or a sensors' column, in a unit that suits the values.

    The `declarations` of the user's own metrics are by default those in the summaries.
    """
    summaries = list(summaries)
    declarations = declarations or own.declarations_in(summaries)
    declared = own.label_and_unit(name, declarations) or shipped.label_and_unit(name)
    if declared is None:
        stem, ending = split_unit(name)
        declared = (_words(stem), ending or "")
    words, unit = declared
    quantity = Quantity(words, "", "%") if unit == SHARE else scaled(words, unit, values)
    return replace(quantity, healthy=healthy_range(name, summaries))


def scaled(words: str, unit: str, values: Iterable[Any]) -> Quantity:
    """Return a quantity whose SI prefix puts the largest of the values between 1 and 1000."""
    sizes = [abs(each) for each in values if is_number(each) and math.isfinite(each)]
    if unit not in PREFIXED_UNITS or not any(sizes):
        return Quantity(words, unit, unit)
    power = math.floor(math.log10(max(sizes)) / 3)
    highest = 0 if unit == "s" else max(_PREFIXES)  # nobody reads kiloseconds
    power = min(max(power, min(_PREFIXES)), highest)
    return Quantity(words, unit, _PREFIXES[power] + unit)


def digits_apart(values: Iterable[float], fewest: int) -> int:
    """Return the significant digits, at least `fewest`, that tell all these values apart."""
    distinct = set(values)
    for digits in range(fewest, 17):
        if len({f"{value:.{digits}g}" for value in distinct}) == len(distinct):
            return digits
    return 17


def digits_below(value: float, whole: float, fewest: int) -> int:
    """Return the significant digits needed so that a value under `whole` does not round to it."""
    if not value < whole * (1 - 1e-9):  # the value equals `whole` up to rounding
        return fewest
    return digits_apart([value, whole], fewest)


def joined(*parts: str) -> str:
    """Join the parts that are not empty into one note."""
    return "; ".join(part for part in parts if part)


def slots_in_words(summaries: Iterable[dict[str, Any]]) -> str:
    """Return the slots that these runs' metrics cover, such as "slots 0 to 99"."""
    spans = set()
    for summary in summaries:
        ended_in_warmup = summary["warmup_slots"] > summary["slots"]  # then none are left out
        spans.add((0 if ended_in_warmup else summary["warmup_slots"], summary["slots"]))
    if len(spans) != 1:
        has_warmup = any(first for first, _ in spans)
        return "each run's slots after its warm-up" if has_warmup else "each run's slots"
    first, end = spans.pop()
    return f"slots {first:,} to {end - 1:,}" if end > first else "no slot"
