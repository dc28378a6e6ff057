"""Faults that Windows, a full disk or another script bring, injected."""

import errno
import itertools
import os
import sys
from io import BytesIO, TextIOWrapper
from pathlib import Path

import numpy as np
import pytest
from support import SMALL

import netsim
from netsim import InputError, RunError
from netsim.analysis import audit
from netsim.cli import main
from netsim.records import layout, writer


def deny(monkeypatch, method, when):
    real = getattr(Path, method)

    def faulty(path, *arguments, **options):
        if when(Path(arguments[0] if arguments else path).name):
            raise PermissionError(errno.EACCES, "Access is denied")
        return real(path, *arguments, **options)

    monkeypatch.setattr(Path, method, faulty)
    monkeypatch.setattr(layout.time, "sleep", lambda _: None)
    monkeypatch.setattr(writer, "CHECKPOINT_EVERY_S", 0)


@pytest.mark.parametrize("method", ["replace", "unlink"])
@pytest.mark.parametrize("lasting", [False, True])
def test_a_file_that_something_holds_open_does_not_end_a_run(run, monkeypatch, method, lasting):
    due = run(SMALL, slots=5).summary["fingerprint"]
    briefly = itertools.cycle([True, True, False])
    deny(monkeypatch, method, lambda name: name == "checkpoint.json" if lasting else next(briefly))
    result = run(SMALL, slots=5)
    assert (result.summary["status"], result.summary["fingerprint"]) == ("complete", due) and audit(
        result
    ).passed


def test_a_summary_that_stays_locked_loses_no_slot(monkeypatch):
    deny(monkeypatch, "replace", lambda name: name == "summary.json")
    with pytest.raises(RunError, match="first 5 slots are stored"):
        netsim.run(SMALL.with_values(slots=5), out="r")
    assert netsim.load("r").summary["complete"] and audit("r").passed


def test_a_disk_that_is_full_at_the_start_leaves_nothing_in_the_way(monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with (
        monkeypatch.context() as patch,
        pytest.raises(RunError, match="No space.*Nothing was stored"),
    ):
        patch.setattr(np, "savez", full)
        netsim.run(SMALL, out="r")
    assert netsim.run(SMALL, out="r").summary["complete"]


@pytest.mark.parametrize("name", ["hall\N{NO-BREAK SPACE}A", "工" * 80, "𠀀" * 200])
def test_names_in_any_script_are_accepted(name):
    assert str(netsim.run(SMALL.with_values(name=name, slots=1))).startswith(name)


@pytest.mark.parametrize("name", ["two\nlines", "\x1b[2J", "a\u202eb"])
def test_names_that_a_terminal_would_act_on_are_not(name):
    with pytest.raises(InputError, match="one line of text"):
        SMALL.with_values(name=name)


def test_a_console_without_greek_gets_it_spelt_out(run, monkeypatch):
    result, console = run(SMALL, name="工"), TextIOWrapper(BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    print(result, audit(result))
    assert main(["explain", str(result.folder), "--slot", "5"]) == 0
    assert b"0 <= xi <= 1" in console.buffer.getvalue() and b"sum X" in console.buffer.getvalue()
