"""The driver that writes all of the paper's figures and the two tables of verdicts."""

import tempfile
from pathlib import Path

import pandas as pd

from netsim._support.progress import progress_bar
from netsim._support.threads import one_thread
from netsim._support.wording import aligned
from netsim.analysis.plotting.figure import figure, save
from netsim.catalog import SHIPPED, load_scenario
from netsim.engine.running import run
from netsim.paper import claims, figures, links
from netsim.paper.runs import REGIMES, Runs
from netsim.parameters.fields import check_whole
from netsim.records.layout import writing
from netsim.records.result import Result
from netsim.scenario import Scenario

DRAWS = 500  # draws of the pilots for Figs. 2 and 3, and of active sets for Fig. 4
_QUICK_DRAWS = 10
_QUICK_SLOTS = 100
_ROUGH = (
    f"These --quick figures and verdicts come from {_QUICK_SLOTS} slots and {_QUICK_DRAWS} draws, "
    "and are too rough to quote."
)


def reproduce(out: Path, seed: int, repeat: int, jobs: int | None, quick: bool) -> str:
    """Write the figures of the hall `seed`, and return the claims' verdicts on `repeat` halls."""
    scenario = load_scenario(SHIPPED / "hall50m.py").with_values(seed=seed)
    repeat = check_whole("repeat", repeat)
    draws = _QUICK_DRAWS if quick else DRAWS
    if quick:
        scenario = scenario.with_values(slots=_QUICK_SLOTS)

    with (
        writing(out / "claims.md"),
        tempfile.TemporaryDirectory(prefix=".runs-", dir=out) as scratch,
    ):
        with progress_bar(2 + repeat + len(REGIMES), "step", "figures", None) as bar:
            runs = Runs(scenario, Path(scratch), repeat, jobs)
            bar.update()
            halls = []
            for number in range(repeat):
                halls.append(
                    _measure(scenario.with_values(seed=seed + number), draws, runs, number)
                )
                bar.update()
            traced = run(scenario, out=Path(scratch) / "batteries")
            _draw(halls[0], traced, draws, out)
            bar.update()
            regimes = {}
            for name in REGIMES:
                regimes[name] = runs.regime(name)
                bar.update()
        verdicts = claims.judge(halls)
        regime_verdicts = claims.judge_regimes(regimes)
        text = _markdown(verdicts) + "\n" + _markdown(regime_verdicts)
        if quick:
            text = f"{_ROUGH}\n\n{text}"
        (out / "claims.md").write_text(text, encoding="utf-8")

    paragraphs = [
        _plain(verdicts[["Fig.", "Claim", "Measured", "Verdict"]]),
        _plain(regime_verdicts),
    ]
    if quick:
        paragraphs.append(_ROUGH)
    paragraphs.append(f"Figs. 2 to 8, as PNG, PDF and CSV, and claims.md are in {out}")
    return "\n\n".join(paragraphs)


def _measure(hall: Scenario, draws: int, runs: Runs, number: int) -> claims.HallResults:
    with one_thread():
        pilots = links.against_pilots(hall, draws)
        sizes = links.against_size(hall, draws)
    return claims.HallResults(pilots, sizes, runs, number)


def _draw(hall: claims.HallResults, traced: Result, draws: int, out: Path) -> None:
    """Save Figs. 2 to 8. `traced` is a run that kept the history of every battery."""
    _save(figures.accuracy(hall.pilots, "energy_uj", draws), out / "fig2_energy")
    _save(figures.accuracy(hall.pilots, "rate", draws), out / "fig3_rate")
    _save(figures.size(hall.sizes), out / "fig4_active")
    _save(figures.worst_rate(hall.runs, 30), out / "fig5_rate_ka30")
    _save(figures.worst_rate(hall.runs, 100), out / "fig6_rate_ka100")
    _save(figures.backlogs(hall.runs), out / "fig7_backlogs")
    _save(figures.batteries(traced), out / "fig8_batteries")


def _save(made: figures.PaperFigure, stem: Path) -> None:
    made.data.to_csv(stem.with_suffix(".csv"), index=False)
    picture = figure(made.charts, columns=2)
    for suffix in (".png", ".pdf"):
        save(picture, stem.with_suffix(suffix))


def _markdown(table: pd.DataFrame) -> str:
    rows = [list(table.columns), ["---"] * len(table.columns), *table.to_numpy().tolist()]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _plain(table: pd.DataFrame) -> str:
    rows = [list(table.columns), *table.to_numpy().tolist()]
    return "\n".join(aligned(rows, indent="", left=4))
