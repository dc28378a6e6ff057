import itertools
import re
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import settings

import netsim
from netsim._support.threads import one_thread
from netsim.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Mark as slow the cases that slow.txt leaves to `make test-all`."""
    lines = (Path(__file__).parent / "slow.txt").read_text().splitlines()
    strides = dict(line.split() for line in lines if line and not line.startswith("#"))
    seen = Counter()
    for item in items:
        name = f"{item.path.name}::{item.originalname}"
        stride = int(strides.get(name, 1))
        if stride == 0 or seen[name] % stride:
            item.add_marker(pytest.mark.slow)
        seen[name] += 1


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def one_blas_thread():
    with one_thread():
        yield


@pytest.fixture
def run(tmp_path):
    """Run a scenario with some values changed."""
    numbers = itertools.count()

    def go(scenario, values=None, trace="sensors", **fields):
        return netsim.run(
            scenario.with_values(values, **fields),
            out=tmp_path / f"run{next(numbers)}",
            trace=trace,
        )

    return go


@pytest.fixture
def cli(capfd):
    """Call the command line; returns the status, standard output and standard error."""

    def call(*words):
        status = main([str(word) for word in words])
        out, error = capfd.readouterr()
        # whichever test comes first gets that line
        return status, out, re.sub("netsim: compiling .*\n", "", error)

    return call
