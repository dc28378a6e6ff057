"""The `explain` function, which says what limited a sensor, a packet or a slot."""

import os

from netsim._support.errors import InputError
from netsim._support.wording import for_console
from netsim.analysis.caller import Text, argument
from netsim.analysis.explain import packet_text, rate_text
from netsim.analysis.explain.slot_text import one_slot
from netsim.analysis.stored.queues import packet_queues
from netsim.analysis.stored.replay import Replay
from netsim.parameters.fields import check_whole
from netsim.records.result import Result, as_result, stored


def explain(
    run: Result | str | os.PathLike[str] | None = None,
    *,
    slot: int | None = None,
    sensor: int | None = None,
    packet: int | None = None,
    downlink: bool = False,
) -> str:
    """Return a text that says what held a sensor or a packet back, or what happened in one slot.

    Causes need the trace level "sensors". Without it, a sensor's metrics are still shown.

    Args:
        run: A result, or the folder of a run. The default is the latest run in logs/.
        slot: The number of the slot to explain, from 0. The default is the whole run.
        sensor: The id of the sensor to explain. For a slot, the default is every active sensor.
            For a whole run, it is the sensor that fared worst: by its packets if there is traffic,
            and otherwise by its rate.
        packet: The number of one of that sensor's packets, from 0.
        downlink: Whether that packet goes to the sensor, rather than coming from it.

    Example:
        >>> from netsim.analysis import explain
        >>> result = netsim.run(netsim.Scenario(slots=20))
        >>> print(explain(result, sensor=9))
        Sensor 9 over slots 0 to 19 under dpp: ...
        >>> print(explain(result, slot=3))
        Slot 3 at 600 ms: dpp chose ...
    """
    result = as_result(run)
    if sensor is not None:
        sensor = check_whole("the sensor", sensor, 0, stored(result).manifest["sensors"] - 1)
    if downlink and packet is None:
        raise InputError(
            f"{argument('downlink')} says which way a packet goes, so it needs {argument('packet')}"
        )
    if packet is not None:
        if sensor is None or slot is not None:
            raise InputError(
                f"each sensor numbers its own packets, so {argument('packet')} goes with "
                f"{argument('sensor')} and without {argument('slot')}"
            )
        replay = Replay(result)
        queues = replay.downlink if downlink else replay.queues
        lines = packet_text.one_packet(replay, queues, sensor, check_whole("the packet", packet, 0))
    elif slot is not None:
        slot = check_whole("the slot", slot, 0, max(result.summary["slots"] - 1, 0))
        lines = one_slot(result, slot, sensor)
    else:
        lines = _whole_run(Replay(result), sensor)
    return Text(for_console("\n".join(lines)))


def _whole_run(replay: Replay, sensor: int | None) -> list[str]:
    result = replay.result
    if not result.summary["measured_slots"]:
        raise InputError(
            f"{result.folder} ended before any slot was measured, so there is nothing to explain"
        )
    directions = packet_queues(result)
    if sensor is None and directions:
        sensor = packet_text.worst_sensor(directions)
    elif sensor is None:
        sensor = int(result.sensors["rate"].argmin())
    if replay.queues.has_packets[sensor]:
        lines = packet_text.whole_run(replay, replay.queues, sensor)
    else:
        lines = rate_text.whole_run(replay, sensor)
    if replay.downlink.has_packets[sensor]:
        lines += ["", *packet_text.whole_run(replay, replay.downlink, sensor)]
    return lines
