"""Pools of runs whose sensors and packets count together, such as a point's repetitions."""

from dataclasses import dataclass

from netsim.analysis.labels import slots_in_words
from netsim.analysis.plotting.shown_run import ShownRun
from netsim.analysis.study.comparison import Comparison
from netsim.records.result import Result


@dataclass(frozen=True)
class Pool:
    """The runs behind one curve or bar: a single run, or the repetitions of a sweep's point."""

    name: str  # empty if there is no other pool
    runs: list[Result]


@dataclass(frozen=True)
class Pools:
    """The pools that one chart compares, and the sweep that they come from, if any."""

    each: list[Pool]
    study: Comparison | None = None

    @classmethod
    def of_runs(cls, runs: list[ShownRun]) -> "Pools":
        return cls([Pool(run.name if len(runs) > 1 else "", [run.result]) for run in runs])

    @classmethod
    def of_sweep(cls, study: Comparison) -> "Pools":
        pools = []
        for rows in study.finished().points.values():
            name = study.legend(rows[0], study.axes)
            if len(rows) < study.repetitions:
                name += f" ({study.shortfall(len(rows))} runs)"
            pools.append(Pool(name.strip(), [study.result(row) for row in rows]))
        return cls(pools, study)

    def note(self, mark: str) -> str:
        """Return a note on the runs and slots behind each `mark`, such as "a curve"."""
        if self.study is None:
            slots = slots_in_words(pool.runs[0].summary for pool in self.each)
            return f"One run {mark}, {slots}" if len(self.each) > 1 else f"Over {slots}"
        return self.study.note(f"Pooled over {self.study.taken_over().replace('a point', mark)}")
