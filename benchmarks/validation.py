"""netsim against public measurements: python -m benchmarks.validation FOLDER.

FOLDER holds the tables that docs/background/validation.md lists, with their sources.
"""

import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import netsim
from netsim.analysis import fit
from netsim.catalog import SHIPPED
from netsim.deployment import FreeSpace, Hall, MeasuredGains, Walls, propagation
from netsim.devices import MeasuredHarvester, harvesters
from netsim.parameters.paths import replace, settings
from netsim.policies import Priced
from netsim.units import GHz, MHz, dbm, uW

DRAWS = 50  # of each model's lines of sight
ARRAYS = 200  # random choices of a place and of its antennas, for each beam of netsim's
# Techtile's mean received power in dBm, by the power of each of 112 unsynchronised antennas. From
# 01_distributed_non_coherent_beamforming/README.md in techtile-by-dramco/experiments.
UNBEAMED_DBM = {18.0: -4.3, 13.4: -10.8, -0.4: -25.5}
UNBEAMED_ANTENNAS = 112


class Building(NamedTuple):
    links: pd.DataFrame
    walls: Walls
    carrier_hz: float
    power_dbm: float  # stated in 1998; assumed in the other two, where the fits do not use it


def _row(*cells: Any) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def _header(*cells: Any) -> None:
    print()
    _row(*cells)
    print("|---" * len(cells) + "|")


def _db(ratio: Any) -> Any:
    return 10 * np.log10(ratio)


def _rms(errors_db: Any) -> float:
    return float(np.sqrt(np.mean(np.square(errors_db))))


def _cells(values: Iterable[float], digits: str = ".1f") -> list[str]:
    return [f"{each:{digits}}".replace("-", "−") for each in values]


def surveys(folder: Path) -> None:
    tower = pd.read_csv(folder / "tower_links.csv")
    tower_walls = Walls(folder / "tower_walls.csv")
    flat_walls = Walls(folder / "flat_wall_faces.csv", thickness_m=0.5)
    buildings = {
        "Auckland, 1998": Building(tower.query("year == 1998"), tower_walls, 1.8 * GHz, -5),
        "Auckland, 2001": Building(tower.query("year == 2001"), tower_walls, 1.88 * GHz, -5),
        "Warsaw": Building(pd.read_csv(folder / "flat_links.csv"), flat_walls, 2.44 * GHz, 0),
    }
    sites = list(buildings.values())
    plain = [fit(each.links, power_dbm=each.power_dbm) for each in sites]
    walled = [fit(each.links, each.walls, power_dbm=each.power_dbm) for each in sites]

    _header("RMS error (mean error), dB", *buildings)
    models = {name: make() for name, make in propagation.NAMED.items() if name != "log-distance"}
    for name, model in models.items():
        _row(f"`{name}`", *(_errors(b, f.links, model) for b, f in zip(sites, plain, strict=True)))
    with_walls = (_errors(b, f.links, FreeSpace(), True) for b, f in zip(sites, plain, strict=True))
    _row("`free-space` and the walls' default losses", *with_walls)
    _row("`fit` without walls, held out", *_cells(each.held_out_rms_db for each in plain))
    _row("`fit` with walls, held out", *_cells(each.held_out_rms_db for each in walled))

    _header("The fit with walls", *buildings)
    _row("Links", *(len(each.links) for each in walled))
    _row("Exponent", *(f"{each.exponent:.1f} ± {each.exponent_error:.1f}" for each in walled))
    for material in ("plasterboard", "concrete", "wall"):
        cells = (
            f"{each.wall_db[material]:.1f} ± {each.wall_error_db[material]:.1f}"
            if material in each.wall_db
            else ""
            for each in walled
        )
        _row(f"{material}, dB", *cells)


def _errors(building: Building, links: pd.DataFrame, model: Any, with_walls: bool = False) -> str:
    """How a hall's mean loss in dB, with no shadowing, differs from the measured one."""
    carrier = {"carrier_hz": building.carrier_hz} if "carrier_hz" in settings(model) else {}
    hall = Hall(width_m=19, depth_m=19, propagation=replace(model, {**carrier, "shadowing_db": 0}))
    if with_walls:  # the flat's walls are taken to be heavy, and no link crosses the tower's glass
        hall = replace(hall, {"walls": building.walls, "wall_db": {"*": 6.9}})
    errors_db = []
    for ap_m, own in links.groupby(["ap_x_m", "ap_y_m", "ap_z_m"]):
        points_m = own[["x_m", "y_m", "z_m"]].to_numpy()
        gains = np.array(list(hall.draw_gains(range(DRAWS), np.array([ap_m]), points_m)))
        errors_db += list(-_db(gains[:, 0]).mean(axis=0) - own["loss_db"])
    return f"{_rms(errors_db):.1f} ({np.mean(errors_db):+.1f})".replace("-", "−")


def techtile(folder: Path) -> None:
    channels = pd.read_csv(folder / "techtile_channels.csv")
    antennas = pd.read_csv(folder / "techtile_antennas.csv").query("channel == 1")
    aps_m = antennas[["x_m", "y_m", "z_m"]].to_numpy()
    points_m = channels[["x_m", "y_m", "z_m"]].to_numpy()
    measured = 10 ** (channels[antennas["tile"]].to_numpy().T / 10)
    room = Hall(width_m=8, depth_m=4, propagation=FreeSpace(carrier_hz=920 * MHz))
    modelled = {
        name: next(replace(room, {"ap_antenna": name}).draw_gains([1], aps_m, points_m))
        for name in ("isotropic", "3gpp")
    }
    _beam_gains(measured, modelled["isotropic"])
    _phase_errors(pd.read_csv(folder / "techtile_phase_sweep.csv"), modelled["isotropic"])
    _received_powers(measured, modelled)


def _arrays(gains: np.ndarray, antennas: int, count: int) -> np.ndarray:
    """The gains at `count` random places, each from some random antennas; count × antennas."""
    rng = np.random.default_rng(antennas)
    places = rng.integers(gains.shape[1], size=count)
    return np.array([rng.choice(gains[:, place], antennas, replace=False) for place in places])


def _beam_gain_db(arrays: np.ndarray, **link: Any) -> float:
    """The mean power of netsim's beam, over that of the same antennas at random phases."""
    radio = netsim.Radio(antennas=1, pilot_power_w=1, downlink_power_w=1)
    ideal = netsim.Link(model="exact", pilots="orthogonal", **link)
    received_j = 0.0
    for gains in arrays:
        site = MeasuredGains(gains[:, None])
        scenario = netsim.Scenario(deployment=site, radio=radio, link=ideal, policy=Priced())
        received_j += netsim.evaluate_link(scenario)["received_j"][0]
    return float(_db(received_j / (radio.payload_s * arrays.sum())))


def _beam_gains(measured: np.ndarray, modelled: np.ndarray) -> None:
    sizes = (2, 8, 42)
    _header("Gain in dB with", *(f"{size} antennas" for size in sizes))
    arrays = [_arrays(measured, size, 20_000) for size in sizes]
    gains = (np.sum(np.sqrt(each).sum(axis=1) ** 2) / each.sum() for each in arrays)
    _row("The measured channels", *_cells(map(_db, gains)))
    for budget in ("every-slot", "average"):
        gains_db = (_beam_gain_db(_arrays(modelled, size, ARRAYS), budget=budget) for size in sizes)
        _row(f"`link.budget={budget}`", *_cells(gains_db))


def _phase_errors(sweep: pd.DataFrame, modelled: np.ndarray) -> None:
    """The rounds at 0° and 180° are out of step with their neighbours, and are not used."""
    errors_deg = (20, 40, 60, 90, 120, 150)
    power_w = sweep["dbm"].map(dbm).groupby(sweep["added_std_deg"]).mean()
    focus_w = power_w.loc[5:15].mean()
    _header("Loss in dB at", *(f"{each}°" for each in errors_deg))
    _row("Measured", *_cells(_db(focus_w / power_w[each]) for each in errors_deg))
    for antennas in (42, 10):
        arrays = _arrays(modelled, antennas, ARRAYS // 4)
        ideal_db, *gains_db = (
            _beam_gain_db(arrays, budget="every-slot", phase_error_deg=each)
            for each in (0, *errors_deg)
        )
        _row(f"netsim, {antennas} antennas", *_cells(ideal_db - each for each in gains_db))


def _received_powers(measured: np.ndarray, modelled: dict[str, np.ndarray]) -> None:
    _header("Free space against the measurements, dB", *(f"`{name}`" for name in modelled))
    spreads_db = [np.std(_db(measured / gains)) for gains in modelled.values()]
    _row("Deviation of one link's power", *_cells(spreads_db))
    spreads_db = [np.std(_db(measured.sum(0) / gains.sum(0))) for gains in modelled.values()]
    _row("Deviation of the sum over the 42 antennas", *_cells(spreads_db))
    for sent_dbm, received_dbm in UNBEAMED_DBM.items():
        levels_dbm = [sent_dbm + _db(UNBEAMED_ANTENNAS * each.mean()) for each in modelled.values()]
        excess_db = _cells((each - received_dbm for each in levels_dbm), "+.1f")
        _row(f"Error of the mean level, at {_cells([sent_dbm])[0]} dBm an antenna", *excess_db)
    print(f"\nThe measured links' own deviation is {np.std(_db(measured)):.1f} dB.")


def rectifier(folder: Path) -> None:
    bench = pd.read_csv(folder / "nxp_harvester.csv", index_col="rf_dbm")
    levels_dbm = np.array([-20.0, -15, -10, -5, 0])
    rf_w = np.array([dbm(level) for level in levels_dbm])
    dc_w = bench.loc[levels_dbm, "dc_uw"].to_numpy() * uW
    _header("RF input, dBm", *_cells(levels_dbm, ".0f"))
    _row("Measured efficiency", *(f"{each:.0%}" for each in dc_w / rf_w))
    models = {f"`{name}`": make() for name, make in harvesters.NAMED.items() if name != "measured"}
    models["`warehouse`'s curve"] = MeasuredHarvester(SHIPPED / "site_harvester.csv")
    for name, model in models.items():
        _row(f"{name}, error in dB", *_cells(_db(model(rf_w) / dc_w), "+.1f"))
    print(f"\nIt first reaches 1.75 V at {bench.index[bench['volts'] >= 1.75][0]} dBm.")


def main(folder: Path) -> None:
    warnings.simplefilter("ignore", netsim.NetsimWarning)
    surveys(folder)
    techtile(folder)
    rectifier(folder)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
