"""What all the nodes of a run share."""

from dataclasses import dataclass

from netsim.engine.nodes.clock import Clock
from netsim.engine.nodes.control import ControlChannel
from netsim.engine.nodes.event_bus import EventBus
from netsim.engine.nodes.medium import Medium
from netsim.engine.nodes.streams import Streams
from netsim.records.events import Tracer
from netsim.records.recordings import Recordings
from netsim.scenario import Scenario


@dataclass(frozen=True)
class NodeContext:
    """The shared parts of a run. Nodes reach each other only through `control` and `medium`."""

    scenario: Scenario
    clock: Clock
    control: ControlChannel
    medium: Medium
    tracer: Tracer
    events: EventBus
    streams: Streams
    recordings: Recordings
