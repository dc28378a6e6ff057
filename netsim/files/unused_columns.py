"""Warning about unused columns and unusual rows, which may change what a table means."""

from collections import Counter
from collections.abc import Collection, Sequence

from netsim.files import titles, vocabulary
from netsim.files.table import Table


def left_out(table: Table, used: Collection[int]) -> list[int]:
    """Return the columns that are not `used`, and note in the table that they were left out."""
    others = [j for j in range(table.width) if j not in used]
    table.remarks.extend(f"{table.called(j)} left out" for j in others)
    return others


def titled(table: Table, columns: Sequence[int], words: Collection[str]) -> list[int]:
    """Return those of the columns whose titles contain one of these words."""
    return [j for j in columns if any(word in words for word in titles.words(table.title(j)))]


def doubt_groups(table: Table, columns: Sequence[int], taken: str) -> None:
    """Warn of each column that divides the rows into groups. `taken` says how all were read."""
    for j in columns:
        groups = list(dict.fromkeys(table.labels(j)))
        if len(groups) > 1:
            sentences = [f"{table.called(j)} holds {some(groups)}, but all rows were taken {taken}"]
            keeping = table.keeping(j, groups[0])
            if keeping:
                sentences.append(f"For the rows with {groups[0]}, give {table.option(keeping)}")
            skipping = table.retitling({j: "skip"})
            sentences.append(f"If it does not matter, give {table.option(skipping)}")
            table.warn(". ".join(sentences))


def by_group(table: Table, columns: Sequence[int]) -> dict[str, str]:
    """Return options that each keep one group of rows, by the first column that has several."""
    for j in columns:
        groups = list(dict.fromkeys(table.labels(j)))
        if len(groups) > 1:
            settings = {group: table.keeping(j, group) for group in groups[:3]}
            return {
                setting: f"the rows with {group} in {table.called(j)}"
                for group, setting in settings.items()
                if setting
            }
    return {}


def grouping(table: Table, columns: Sequence[int]) -> list[int]:
    """Return those of the columns that have several values, each in more than one row."""
    sizes = {j: Counter(table.labels(j)).values() for j in columns}
    return [j for j in columns if len(sizes[j]) > 1 and min(sizes[j]) > 1]


def odd_label(labels: Sequence[str]) -> str | None:
    """Return a label that names a summary or stands out from a series such as AP0, AP1, or None."""
    stems = {label: titles.stem_of(label) for label in labels}
    unnumbered = [label for label, stem in stems.items() if stem is None]
    summaries = [label for label in unnumbered if _names_summary(label)]
    if summaries:
        return summaries[0]
    lengths = Counter(stem for stem in stems.values() if stem is not None)
    longest = max(lengths.values(), default=0)
    if longest < 2 or 2 * longest < len(stems):
        return None
    # Beside AP0 and AP1, a lone P95 is as odd as a Median. A second series is another kind of node.
    lone = (label for label, stem in stems.items() if stem is None or lengths[stem] == 1)
    return next(lone, None)


def _names_summary(label: str) -> bool:
    """Return whether a label is like `Median` or `Best AP (dB)`, and not like `Range hood`."""
    said = {word for word in titles.words(label) if not titles.role(word)}
    beside = vocabulary.FILLERS | vocabulary.GAIN.names | {"db"}
    return bool(said & vocabulary.SUMMARIES) and said <= vocabulary.SUMMARIES | beside


def doubt_labels(table: Table, labels: Sequence[str]) -> None:
    """Warn of a row whose label suggests that it is not a node."""
    odd = odd_label(labels)
    if odd is not None:
        table.warn(
            f"row {table.rows[labels.index(odd)]} is labelled {odd!r}, unlike the others, "
            "but was taken as a node. If it is a summary, remove it"
        )


def some(labels: Sequence[str]) -> str:
    """Return the first few labels as text for a message."""
    return ", ".join([*labels[:3], "…"] if len(labels) > 3 else labels)
