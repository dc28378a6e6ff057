"""Every option that a refusal or a warning offers works when it is pasted."""

import ast
import inspect
import re
import traceback
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import savemat
from support import ROOT

from netsim import InputError
from netsim.deployment import Listed, MeasuredGains, MeasuredSite, RecordedTracks
from netsim.devices import MeasuredHarvester, RecordedPower, RecordedTraffic
from netsim.files import log_warnings
from netsim.files.naming import FileName
from netsim.files.surveys import read_survey
from netsim.files.walls import read_walls

BETA = np.array([[1.0, 2, 4], [3, 7, 5]]) * 1e-9
OFFER = re.compile(r"(?:give|as in) '([^']+)'|write (in/\S+)")
MANY = "".join(f"{name}x,{n}\n" for n, name in enumerate("abcdefghijklmnop"))
losses = partial(MeasuredGains, unit="loss_db")


def beside_an_earlier_log(name):
    earlier = RecordedTraffic(pd.DataFrame({"sensor": [0], "time": ["2025-03-04 08:59:00"]}))
    for message in log_warnings((earlier, RecordedTraffic(name)), 1e3):
        warnings.warn(message, stacklevel=1)


def two_sheets(path):
    with pd.ExcelWriter(path) as book:
        for name in ("Hall 1", "Hall 2"):
            pd.DataFrame(BETA).to_excel(book, sheet_name=name)


# A text, with any options after a "|"; the variables of a .mat file; or what writes a workbook.
CASES = {
    read_survey: ["ap_x_m,ap_y_m,x_m,y_m,loss_db,path loss (dB)\n0,0,3,4,50,51\n0,0,6,8,56,57\n"],
    partial(read_walls, "walls"): ["x1_m,y1_m,x2_m,y2_m,loss_db,wall loss (dB)\n0,0,3,0,5,6\n"],
    RecordedTraffic: [
        "0,0.5\n1,1\n",
        "0.5 0 -70\n1.5 1 -72\n",
        "1700000000000,0\n1700000001000,1\n",
        "sensor,time_s\n1,0.5\n4,1\n",
        "sensor,time_s\n02:00:5E:10:00:0A,0.5\n02:00:5E:10:00:0B,1\n",
        "sensor,time_s\nfd00::a,0.5\nID:1,1\n",
        "sensor,time_s\nhall/door,0.5\nhall\\roof,1\nBob's,2\n",
        'sensor,time_s\n"a,b",0.5\nc=d,1\n',
        "sensor,time_s\n356938035643809001,0.5\n356938035643809002,1\n",
        "sensor,time_s\n" + MANY,
        "timestep_time;vehicle_id;sensor;device\n0.00;0;0;0\n1.00;1;1;1\n",
        "No.,Time,Source,Destination\n1,0.1,10.0.0.1,10.0.0.9\n2,0.2,10.0.0.2,10.0.0.9\n",
        "device,tx_time (ms),rx_time (ms)\n0,1,2\n1,3,4\n",
        "a,b,c\n1.5,0,2025-03-04 09:00\n2.5,1,2025-03-04 09:01\n|columns=skip,who,received_at",
        "id,time_s,dev_eui\n0,0,door\n1,1,pump\n2,2,door\n",
        "id,time_s\n0,0\n1,1\n2,2\n",
        "dst,time_s\n0,0\n0,1\n",
        "sensor,time\n0,45355.41\n1,45355.42\n",
        "sensor,time\n0,1700000000000\n1,1700000000500\n",
        "Times are in ms\nsensor,time\n0,10\n1,20\n",
        "sensor,time_jiffies\n0,1\n1,2\n",
        "sensor,time\n0,10:30\n1,10:31\n",
        "sensor,time\n0,00:00:30\n1,00:00:45\n",
        "sensor,time\n0,04/03/2024 10:00\n1,05/03/2024 10:01\n",
        'sensor,time_ms\n0,500\n0,"1,500"\n',
        "sensor\ttime_ms\n0\t1,501\n0\t2,502\n",
        "sensor;time_ms\n0;1 500\n0;2 500\n",
        'sensor,time_ms,rssi\n0,"1,500",-70.5\n0,"2,500",-71\n',
        'sensor,time_ms,rssi\n0,"1,500",-70.5\n0,"2,500.25",-71\n',
        "sensor,time_s,run\n0,1,a\n0,1.5,b\n",
        "sensor,time_s,run,event\n0,1,a,tx\n0,2,a,rx\n0,3,b,tx\n0,4,b,rx\n",
        "sensor,time_s,count\n0,1,3\n0,2,1\n",
        "sensor,time_s,gateway,fcnt\n0,1,a,7\n0,1.01,b,7\n",
        "sensor,time_s,gateway\n0,1,a\n0,1.01,b\n",
        "sensor,time_s\n0,1\n0,1\n",
    ],
    beside_an_earlier_log: [
        "sensor,time\n0,2025-03-04 09:00:06\n",
        "sensor,time\n0,09:00:06\n",
        "sensor,time\n0,2025-03-04 10:00:06+01:00\n",
        "sensor,time_ms\n0,1741078806000\n",
    ],
    RecordedTracks: [
        "0 0.5 2 3\n1 1.5 4 5\n",
        "id,time_s,label,x,y\n0,0.5,cart,2,3\n1,1.0,cart,4,5\n",
        "sensor,time_s,x,y\n1,0,2,3\n",
        "sensor,time_s,x,y\n0,0,2,3\n0,1,,\n",
        "sensor,t,true_x,true_y,est_x (cm),est_y (cm)\n0,0,2,3,210,290\n",
        "sensor,t,x,y,foo_z\n0,0,2,3,1\n",
        "sensor,t,x,y,h (cm)\n0,0,2,3,120\n",
        "sensor,t,x,y,trial\n0,0,2,3,1\n0,0,4,3,2\n",
    ],
    RecordedPower: [
        "0 1e-6\n5 2e-6\n",
        "time_s,power\n0,1\n",
        "time_s,door_uw,roof_uw\n0,1,2\n",
        "sensor,time_s,pv_uw,teg_uw\n0,0,1,2\n",
        "time_s,S0,S1\n0,1,2\n",
        "t,room,power_uw\n0,a,1\n1,b,2\n",
        "uptime_ms,power_uw\n0,1\n",
        "time_s,power_uw\n0,-5\n1,0.1\n2,\n",
        "time_s,power_uw\n0,5\n1,6\n2,7\nEnd of file\n",
        "7\n0,5\n1,6\n2,7\nTotal,18\n",
        "time,power_uw\n2025-03-04 09:00+01:00,5\n2025-03-04 19:00Z,6\n|start=2025-03-04 10:00",
        "time,power_uw\n2025-03-04 09:00+01:00,5\n|start=2025-03-04",
    ],
    MeasuredHarvester: [
        "-10,20\n10,60\n",
        "1 1e-4 2e-5\n2 1e-2 6e-3\n",
        "rf_dbm,eff 868,eff 915\n0,20,21\n10,60,61\n",
        '"Pin, avail. (dBm)",Eff: A (%),Eff: B (%)\n0,20,21\n10,60,61\n',
        "Freq (MHz),Pin (dBm),Eff (%)\n868,-10,30\n868,0,50\n915,-10,20\n915,0,40\n",
        "Freq (MHz),Pin (dBm),Eff (%)\n868,-10,30\n868,0,50\n915,-9,20\n915,1,40\n",
    ],
    losses: [
        "src,dst,loss\n1,1,70\n1,2,71\n2,1,72\n2,2,73\n",
        "1 1 70\n1 2 71\n2 1 72\n2 2 73\n",
        "ap,sensor,a,b\n1,1,70.5,71.5\n1,2,71.5,72.5\n",
        "ap,sensor,rssi\n1,1,70\n1,2,71\n",
        "ap,sensor,loss\n1,1,70\n1,2,71\n2,1,72\n",
        "ap,sensor,loss,band\n1,1,70,a\n1,2,71,a\n1,1,72,b\n1,2,73,b\n",
        "101,76.5,89.1\n102,85.2,71.3\n105,71.5,86.4\n",
        "70,90\n72,81\n85,77\n",
        "80.12345,7,90.12345\n81.12345,3,91.12345\n",
        "ap,x,y,s1,s2\nA,33.5,44,80,90\nB,55.5,47,85,91\n",
        "a,b,loss,distance,freq\nA,x,80,9,2\nA,y,85,19,2\nB,x,81,9,2\nB,y,86,19,2\n",
        "S10,S1,S2\n95,80.5,90\n99,85,91\n",
        "sensor,door,pump\nnorth,70,80\nsouth,75,85\n",
        ",AP1,AP2\nAP1,70,80\nAP2,75,85\n",
    ],
    MeasuredGains: [{"a": BETA, "b": 2 * BETA}, {"a": BETA, "s": {"b": BETA}}, two_sheets],
    MeasuredSite: [
        {"beta": BETA},
        {"gains": BETA, "gainOverNoisedB": 10 * np.log10(BETA) + 90},
        {"gains": BETA, "cluster": BETA > 0},
        ({"beta": BETA}, ":beta"),
    ],
    Listed: [
        "1 20.5 22\n2 23.5 18\n4 17.5 16\n",
        "3 20 2\n9 23 2\n5 17 2\n",
        "0,1\n20,22\n23,18\n",
        "1,20,22,1,5\n2,23,18,1,5\n3,17,16,1,5\n4,1,1,1,5\n",
    ],
}


def saved(case):
    """The file's name, in a folder that an offer must not lose."""
    if callable(case):
        case("in/file.xlsx")
        return "in/file.xlsx"
    if isinstance(case, str):
        text, _, options = case.partition("|")
        Path("in/file.csv").write_text(text, "utf-8")
        return f"in/file.csv:{options}" if options else "in/file.csv"
    variables, part = case if isinstance(case, tuple) else (case, "")
    savemat("in/file.mat", variables)
    return "in/file.mat" + part


def said(reader, name):
    """Whether the file is refused, and the messages."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            reader(name)
        except InputError as error:
            return True, [str(error)]
    return False, [str(each.message) for each in caught]


def dead_ends(reader, name, settled=()):
    """Follow every offer. It must settle its doubt, though the file may raise another."""
    refused, messages = said(reader, name)
    for message in messages:
        offers = [quoted or plain for quoted, plain in OFFER.findall(message)]
        doubt = re.split(r"\. (?:For|If|To) |; ", message)[0]
        if doubt in settled or (not offers and (refused or not settled)):
            yield f"{name}: {message}"
        else:
            for offer in offers:
                yield from dead_ends(reader, offer, (*settled, doubt))


def offering_places():
    """The lines of each call in the readers that spells an option."""
    for path in (ROOT / "netsim" / "files").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call):
                called = getattr(node.func, "attr", None) or getattr(node.func, "id", None)
                if called in ("ambiguous", "option", "offer", "amended"):
                    yield path.name, range(node.lineno, node.end_lineno + 1)


def test_every_offered_option_works_when_pasted(monkeypatch):
    reached = set()
    amended = FileName.amended

    def watched(*arguments, **keywords):
        stack = traceback.walk_stack(inspect.currentframe())
        reached.update((Path(frame.f_code.co_filename).name, line) for frame, line in stack)
        return amended(*arguments, **keywords)

    monkeypatch.setattr(FileName, "amended", watched)
    Path("in").mkdir()
    failures = []
    for reader, cases in CASES.items():
        for case in cases:
            name = saved(case)
            assert said(reader, name)[1], f"nothing is offered for {case!r}"
            failures += [f"{case!r} as {end}" for end in dead_ends(reader, name)]
    assert not failures, "\n".join(failures)
    untried = [
        f"{file}:{lines[0]}"
        for file, lines in offering_places()
        if not any((file, line) in reached for line in lines)
    ]
    assert untried == []


def test_an_offer_works_on_the_command_line(cli):
    Path("log.csv").write_text("mac,time_s\n02:00:0A,0.1\n02:00:0B,0.2\n02:00:0A,0.3\n")
    words = ("run", "site_files", "--slots", 3, "--set", "traffic=recorded", "--set")
    status, _, error = cli(*words, "traffic.times=log.csv")
    assert status == 2
    status, _, error = cli(*words, f"traffic.times={OFFER.search(error)[1]}")
    assert status == 0 and "3 packets at 2 sensors" in error
