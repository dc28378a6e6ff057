"""Finding the sensors, pilots and beams of a slot from what the sensors really sent."""

import numpy as np

from netsim._support.arrays import Floats, Ints
from netsim.engine.nodes.messages import Broadcast, Heard
from netsim.engine.nodes.streams import Streams
from netsim.link import LinkModel
from netsim.link.active import Choices
from netsim.link.delivery import MeanSlot, slot_kind
from netsim.records.on_air import LinkChooser

# What one sensor sent: its ξ, the bits of its block, its own pick of a pilot, and all that it had.
Sent = tuple[float, float | None, int | None, float]


class PilotReception:
    """Builds a slot's active set from the pilots that were sent, which may not be as ordered."""

    def __init__(self, truth: LinkModel, streams: Streams) -> None:
        self._truth = truth
        self._streams = streams
        self._link_for = LinkChooser(truth, streams.seed)
        self._slot_kind = slot_kind(truth.config)
        self._pilot_rng = streams.get("unassigned pilots")

    def hear(self, broadcast: Broadcast, sent: dict[int, Sent]) -> tuple[Heard, MeanSlot]:
        """Return the senders and their signals. Those that were ordered come first, in order."""
        decision = broadcast.decision
        grants = broadcast.grants
        picks = [pilot for _, _, pilot, _ in sent.values() if pilot is not None]
        if sent.keys() == grants.keys() and not picks:
            sensors = decision.theta
            choices = broadcast.choices
            eta = decision.eta
        else:
            places = [place for place, sensor in enumerate(grants) if sensor in sent]
            unnamed = sorted(sent.keys() - grants.keys())
            sensors = np.array([*decision.theta[places], *unnamed], dtype=np.int64)
            choices = self._choices(broadcast, places, sensors, sent)
            eta = _beams(decision.eta, places, len(sensors))

        xi = None
        if not decision.delta:
            xi = np.array([sent[sensor][0] for sensor in sensors.tolist()], dtype=float)
        slot = broadcast.order.slot
        signals = self._signals(sensors, choices, slot)
        if eta is not None and broadcast.sent_slot != slot:
            eta = eta * signals.estimate.served  # the site may have changed since it was ordered
        return Heard(sensors, choices, xi, eta), signals

    def without(self, deaf: Ints, heard: Heard, signals: MeanSlot, slot: int) -> MeanSlot:
        """Return the signals without the `deaf` APs, keeping the same pilots and clusters."""
        active = signals.estimate.active
        told_to_sleep = deaf[:0] if heard.choices.asleep is None else heard.choices.asleep
        choices = Choices(active.pilot_index, active.serving, np.union1d(deaf, told_to_sleep))
        return self._signals(heard.sensors, choices, slot)

    def _signals(self, sensors: Ints, choices: Choices, slot: int) -> MeanSlot:
        return self._slot_kind(self._link_for(choices), sensors, choices, self._streams.seed, slot)

    def _choices(
        self, broadcast: Broadcast, places: list[int], sensors: Ints, sent: dict[int, Sent]
    ) -> Choices:
        """Return the senders' pilots and serving APs. The first senders are at `places` in θ.

        A sensor that follows the order keeps what it was given, even if others are missing.
        """
        asleep = broadcast.choices.asleep
        if len(sensors) == 0:
            return Choices(asleep=asleep)
        pilots: list[int | None] = [None] * len(sensors)
        serving = None
        if places:
            ordered = self._truth.estimate(broadcast.decision.theta, **broadcast.choices._asdict())
            if ordered.active.pilot_index is not None:
                pilots[: len(places)] = ordered.active.pilot_index[places].tolist()
            is_chosen = broadcast.choices.serving is not None
            if ordered.active.serving is not None and (is_chosen or len(places) == len(sensors)):
                serving = np.ones((len(ordered.beta), len(sensors)), bool)
                serving[:, : len(places)] = ordered.active.serving[:, places]
        for place, sensor in enumerate(sensors.tolist()):
            _, _, own_pick, _ = sent[sensor]
            if own_pick is not None:
                pilots[place] = own_pick
        return Choices(self._complete(pilots), serving, asleep)

    def _complete(self, pilots: list[int | None]) -> Ints | None:
        """Give a random pilot to each sender without one, if any sender has an orthogonal pilot."""
        if all(pilot is None for pilot in pilots):
            return None
        symbols = self._truth.conditions.radio.pilot_symbols
        filled = [self._pilot_rng.integers(symbols) if pilot is None else pilot for pilot in pilots]
        return np.array(filled, dtype=np.int64)


def _beams(ordered: Floats | None, places: list[int], senders: int) -> Floats | None:
    """Return the ordered beams of the targets that sent a pilot. Other senders get no beam."""
    if ordered is None or not places:
        return None
    eta = np.zeros((len(ordered), senders))
    eta[:, : len(places)] = ordered[:, places]
    return eta
