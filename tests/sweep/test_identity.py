"""A study's identity follows what the user's code does, on every version of Python."""

import os
import sys
from pathlib import Path

import pytest
from support import SMALL

import netsim
from netsim.policies import Decision
from netsim.sweep import run_sweep
from netsim.sweep.identity import identity

PARTS = {
    "fields": """
class Burst(netsim.devices.Traffic):
    gap_s: float = 1.0
    def arrivals(self, sensor: int, rng):
        return itertools.count(0.0, self.gap_s * 7)
scenario = netsim.Scenario(traffic=Burst())
""",
    "a class in a function": """
def policy(state):
    class Plan(typing.NamedTuple):
        size: int = 7
    return netsim.policies.Decision(delta=0, theta=range(Plan().size))
scenario = netsim.Scenario(policy=policy)
""",
    "a dataclass": """
@dataclasses.dataclass
class Policy:
    size: int = 2
    def __call__(self, state):
        self.last = 7
scenario = netsim.Scenario(policy=Policy())
""",
}


def identity_of(source):
    Path("mine.py").write_text(f"import dataclasses, itertools, typing, netsim.policies\n{source}")
    return identity(netsim.load_scenario("mine.py"))


@pytest.mark.parametrize("source", PARTS.values(), ids=PARTS)
def test_comments_do_not_count_but_code_does(source):
    first = identity_of(source)
    assert not [key for key in first if "__" in key]
    for lines in (1, 3, 300):
        assert identity_of("# a comment\n" * lines + source) == first
    assert identity_of(source.replace("7", "8")) != first


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are evaluated at once")
def test_an_annotation_may_name_what_is_not_imported():
    source = """
def policy(state: State, size: Size = 2) -> Decision: ...
class Burst(netsim.devices.Traffic):
    gap_s: Seconds = 1.0
    def arrivals(self, sensor: Id, rng): ...
scenario = netsim.Scenario(policy=policy, traffic=Burst())
"""
    settings = identity_of(source)
    assert (settings["policy.size"], settings["traffic.gap_s"]) == (2, 1.0)


def test_a_worker_holds_accelerate_to_one_thread():
    def policy(state):
        assert os.environ["VECLIB_MAXIMUM_THREADS"] == "1"
        return Decision(delta=0, theta=[])

    result = run_sweep(SMALL.with_values(policy=policy), {"slots": [1]}, jobs=1, out="study")
    assert not result.failures
