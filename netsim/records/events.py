"""Every event of the trace, and the structlog pipeline that writes them."""

from collections.abc import Callable
from typing import Any

import orjson
import structlog
from structlog.typing import EventDict

from netsim.records.layout import LEVELS, to_json

_BUFFER_BYTES = 1 << 20
_CHANGE = {"from_slot": ""}
_CHARGE = {"battery_j": "J"}
# The level from which each event is written, and its fields with their units.
EVENTS: dict[str, tuple[str, dict[str, str]]] = {
    "broadcast": (
        "slots",
        {
            **dict.fromkeys(("delta", "theta", "xi", "eta", "r", "why", "scores", "missed"), ""),
            **{
                "bits": "",
                "keep_j": "J",
                "from_slot": "",
                "slots": "",
                "decided_slot": "",
                "split": "",
            },
        },
    ),
    "stretch": ("slots", {"from_slot": "", "slots": ""}),
    "order": ("slots", {"sent_slot": ""}),
    "heard": ("slots", {"theta": "", "xi": ""}),
    "fail": ("slots", _CHANGE),
    "recover": ("slots", _CHANGE),
    "budget": ("slots", {"budget_w": "W", **_CHANGE}),
    "join": ("slots", _CHANGE),
    "leave": ("slots", _CHANGE),
    "move": ("slots", {"position_m": "m", **_CHANGE}),
    "note": ("slots", {"text": ""}),
    "harvest": (
        "sensors",
        {"energy_j": "J", "rf_j": "J", "ambient_j": "J", "spent_j": "J", "slots": "", **_CHARGE},
    ),
    "transmit": (
        "sensors",
        {
            "energy_j": "J",
            **dict.fromkeys(("rate", "link_rate", "instant_rate"), "bit/s/Hz"),
            **{"lost_bits": "", "slots": "", **_CHARGE},
        },
    ),
    "outage": ("sensors", _CHARGE),
    "restart": ("sensors", _CHARGE),
    "arrival": ("sensors", {"packet": "", "queued": ""}),
    "drop": ("sensors", {"packet": "", "cause": "", "queued": ""}),
    "deliver": ("sensors", {"packet": "", "delay_s": "s", "late": ""}),
    "wait": ("sensors", {"cause": "", "from_slot": ""}),
    "receive": (
        "sensors",
        {"split": "", "sinr": "", "bits": "", "lost_bits": "", "spent_j": "J", "slots": ""},
    ),
    "order_lost": ("sensors", {}),
    "report_lost": ("sensors", {}),
    "wasted_grant": ("sensors", {"cause": ""}),
    "report": (
        "full",
        {"of_slot": "", **_CHANGE, **_CHARGE, "x_j": "J", "y": "bit/s/Hz", "queue_bits": ""},
    ),
    "estimate": ("full", {"gamma_sum": "", "error_share": ""}),
    "radiate": ("full", {"power_w": "W", "budget_w": "W", "energy_j": "J", "scale": ""}),
}
# A downlink packet has the same events as one from a sensor.
EVENTS |= {f"downlink_{name}": EVENTS[name] for name in ("arrival", "drop", "deliver", "wait")}
# The events that each level writes, by the level's number.
EVENTS_UP_TO = [
    frozenset(name for name, (least, _) in EVENTS.items() if LEVELS.index(least) <= level)
    for level in range(len(LEVELS))
]


class NodeLog(structlog.BoundLoggerBase):
    """The logger with which one node writes its events to the trace."""

    def event(self, name: str, /, **fields: Any) -> None:
        (line,), _ = self._process_event("msg", name, fields)
        self._logger.write(line)


class Tracer:
    """Renders events as lines, and hands them to `store` a megabyte at a time.

    Attributes:
        on: The events that are traced now. A node looks here before it logs one.
        level: The highest level that any of them belongs to, so 0 if there are none.
        clock: The simulation's clock, whose `now` is the time in seconds.
    """

    def __init__(self) -> None:
        self.on: frozenset[str] = frozenset()
        self.level = 0
        self.slot = 0
        self._last_slot = 0  # of a stretch, through which `slot` follows the time
        self.clock: Any = None
        self.store: Callable[[bytearray], None] | None = None
        self._lines = bytearray()
        self._loggers: dict[str, NodeLog] = {}
        self._now = 0.0
        self._rounded_now = 0.0

    def open_slot(self, slot: int, events: frozenset[str]) -> None:
        self.slot = slot
        self._last_slot = slot
        if events is not self.on:
            self.on = events
            self.level = level_needed(events)

    def open_stretch(self, last_slot: int) -> None:
        self._last_slot = last_slot

    def silent_copy(self, memo: dict[int, Any]) -> "Tracer":
        """Return a tracer that traces nothing, and that stands for this one in a deep copy."""
        twin = memo[id(self)] = Tracer()
        twin.open_slot(self.slot, frozenset())
        for node, logger in self._loggers.items():
            memo[id(logger)] = twin.logger(node)
        return twin

    def write(self, line: bytes) -> None:
        self._lines += line
        if len(self._lines) > _BUFFER_BYTES:
            self.flush()

    def flush(self) -> None:
        if self._lines and self.store:
            lines = self._lines
            self._lines = bytearray()
            self.store(lines)

    def logger(self, node: str) -> NodeLog:
        if node not in self._loggers:
            # Readers rely on this order of the first keys to filter lines without parsing them.
            context = {"t": None, "slot": None, "node": node, "event": None}
            self._loggers[node] = NodeLog(self, [self._render], context)
        return self._loggers[node]

    def _render(self, _logger: Any, _method: str, event: EventDict) -> bytes:
        now = self.clock.now
        if now != self._now:
            self._now = now
            self._rounded_now = round(now, 9)  # 3 × 0.2 is 0.6000000000000001
        if self.slot < self._last_slot:
            self.slot = min(self.clock.slot_at(now), self._last_slot)
        event["t"] = self._rounded_now
        event["slot"] = self.slot
        return to_json(event, orjson.OPT_APPEND_NEWLINE)


def level_needed(events: frozenset[str]) -> int:
    """Return the number of the lowest trace level that has all these events."""
    return next(level for level, written in enumerate(EVENTS_UP_TO) if events <= written)
