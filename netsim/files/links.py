"""Reading gains from a list that has a row for each link."""

from collections.abc import Sequence

import numpy as np

from netsim._support.arrays import Floats, Ints
from netsim._support.errors import InputError
from netsim._support.limits import check_size
from netsim._support.wording import count
from netsim.files import columns, titles, unused_columns
from netsim.files.gain_units import LEAST_LOSS_DB, check_values
from netsim.files.table import Table, could_be_ids, whole
from netsim.files.vocabulary import ENDS, GAIN, GROUPS
from netsim.parameters.fields import check_choice

_LIKE_AN_AP = {"ap": 1, None: 0, "s": -1, "sensor": -1}


def link_columns(table: Table, unit: str) -> tuple[int, int, int] | None:
    """Return the columns of the AP, the sensor and the gain, or None if the table is a matrix."""
    if table.values.ndim > 2 or table.width < 3 or "labels" in table.options or table.bare:
        return None
    ends = _titled_ends(table) or _repeating_ends(table, unit)
    if ends is None:
        return None
    gains = _gain_columns(table, ends)

    def setting(ap: int, sensor: int, gain: int) -> str:
        return table.choosing({ap: "ap", sensor: "sensor", gain: "gain"})

    roles = [titles.role(table.title(j)) or titles.role_of_labels(table.labels(j)) for j in ends]
    first, second = (_LIKE_AN_AP[role] for role in roles)
    ap, sensor = ends if first >= second else ends[::-1]
    if first == second:
        a, b = (len(set(table.labels(j))) for j in ends)
        readings = {
            setting(ap, sensor, gains[0]): f"{count(a, 'AP')} × {count(b, 'sensor')}",
            setting(sensor, ap, gains[0]): f"{count(b, 'AP')} × {count(a, 'sensor')}",
        }
        all_in_db = unit == "over_noise_db" or (unit == "loss_db" and (table.values > 0).all())
        if all_in_db and not table.header:
            readings["labels=none"] = f"a matrix of {len(table.rows)} APs"
        raise table.ambiguous(
            "it seems to have a row for each link, but does not say which end is the AP", readings
        )
    if len(gains) > 1:
        readings = {setting(ap, sensor, j): table.called(j) for j in gains[:3]}
        raise table.ambiguous(
            "it has a row for each link, and several columns that may be the gain", readings
        )
    gain = gains[0]
    meaning = titles.understand(titles.words(table.title(gain)), GAIN)
    if meaning.alien:
        raise table.ambiguous(
            f"{table.called(gain)} is a received level, "
            "which becomes a gain only when the transmit power is subtracted",
            {setting(ap, sensor, gain): "gains as they stand"},
        )
    if not table.loose_header and not table.title(gain).isdecimal():  # pandas titles a series 0
        columns.doubt_title(table, gain, meaning, "the links' gains", "gain")
    return ap, sensor, gain


def _gain_columns(table: Table, ends: Sequence[int]) -> list[int]:
    """Return the columns that may hold the gains: those titled so, or else those unlike ids."""
    numeric = [
        j
        for j in range(table.width)
        if j not in ends and not table.is_text(j) and not titles.names_ids(table.title(j))
    ]
    if not numeric:
        raise InputError(
            f"{table.source} has a row for each link, but no column of numbers for the gains"
        )
    titled = [j for j in numeric if titles.names_gain(table.title(j))]
    return titled or [j for j in numeric if not could_be_ids(table.values[:, j])] or numeric


def _titled_ends(table: Table) -> list[int] | None:
    """Return the two columns whose titles name the ends of a link, or None."""
    ids = [j for j, title in enumerate(table.header) if titles.names_ids(title)]
    aps = [j for j in ids if titles.role(table.title(j)) == "ap"]
    sensors = [j for j in ids if titles.role(table.title(j)) == "sensor"]
    ap_repeats = bool(aps) and _repeats(table, aps[0])
    if ap_repeats and not sensors:
        sensors = [j for j in unused_columns.titled(table, ids, {"node"}) if j not in aps]
    if aps and sensors:
        return [aps[0], sensors[0]] if ap_repeats or not table.loose_header else None
    ends = unused_columns.titled(table, ids, ENDS)
    if len(ends) == 1:
        ends += aps[:1] + sensors[:1]
    return ends if len(set(ends)) == 2 and not table.loose_header else None


def _repeats(table: Table, j: int) -> bool:
    return len(set(table.labels(j))) < len(table.rows)


def _repeating_ends(table: Table, unit: str) -> list[int] | None:
    """Return the two columns whose values look like the ends of links, or None.

    Each of them repeats its labels, but no pair of labels occurs twice.
    """
    if table.width > 4:
        return None
    like_ids = whole(table.values) & (table.values >= 0)
    labelled = [j for j in range(table.width) if table.is_text(j) or like_ids[:, j].all()]
    ends = [j for j in labelled if _repeats(table, j)]
    if len(ends) == 3 and not table.is_text(ends[2]):
        ends = ends[:2]  # losses in whole dB repeat too
    rest = [j for j in range(table.width) if j not in ends]
    if len(ends) != 2 or (len(rest) == 2 and not could_be_ids(table.values[:, rest[0]])):
        return None
    first, second = (table.labels(j) for j in ends)
    if len(set(zip(first, second, strict=True))) < len(first):
        return None
    highest = np.nan_to_num(table.values[:, ends]).max()
    cannot_be_gains = {"linear": highest > 1, "db": True}.get(unit, highest < LEAST_LOSS_DB)
    every_pair = len(set(first)) * len(set(second)) == len(first)
    return ends if every_pair or cannot_be_gains or all(map(table.is_text, ends)) else None


def from_links(
    table: Table, at: tuple[int, int, int], unit: str
) -> tuple[Floats, Sequence[str], Sequence[str]]:
    """Return the gains (APs × sensors), the APs' labels and the sensors' labels.

    `at` holds the columns that `link_columns` found.
    """
    ap_column, sensor_column, gain_column = at
    values = table.take([gain_column])
    check_values(values, unit)
    aps, ap_of_row = _nodes(table, ap_column)
    sensors, sensor_of_row = _nodes(table, sensor_column)
    check_size(table.source, len(aps), len(sensors))
    others = [j for j in range(table.width) if j not in at]
    _, firsts = np.unique(ap_of_row * len(sensors) + sensor_of_row, return_index=True)
    if len(firsts) < len(table.rows):
        i = np.setdiff1d(np.arange(len(table.rows)), firsts)[0]
        link = f"AP {aps[ap_of_row[i]]} and sensor {sensors[sensor_of_row[i]]}"
        doubt = f"in row {table.rows[i]}, the link between {link} is listed twice"
        raise table.ambiguous(
            doubt, unused_columns.by_group(table, unused_columns.grouping(table, others))
        )
    unused_columns.doubt_groups(table, unused_columns.titled(table, others, GROUPS), "as one site")
    gains = np.full((len(aps), len(sensors)), np.nan)
    gains[ap_of_row, sensor_of_row] = values.values[:, 0]
    missing = np.isnan(gains)
    if missing.any():
        if "missing" not in table.options:
            ap, sensor = np.argwhere(missing)[0]
            link = f"AP {aps[ap]} and sensor {sensors[sensor]}"
            doubt = f"{missing.sum():,} of the links have no row, as between {link}"
            raise table.ambiguous(doubt, {"missing=blocked": "links that carry nothing"})
        check_choice("missing", table.options["missing"], ("blocked",))
        gains[missing] = {"linear": 0.0, "loss_db": np.inf}.get(unit, -np.inf)
    ends = f"APs {aps[0]} to {aps[-1]} and sensors {sensors[0]} to {sensors[-1]}"
    table.remarks.append(f"a row for each link, with {table.called(gain_column)} between {ends}")
    return gains, aps, sensors


def _nodes(table: Table, j: int) -> tuple[list[str], Ints]:
    """Return the nodes in a column, and the index of each row's node among them.

    Numbered nodes are sorted by number, and others keep the order in which they first appear.
    """
    labels = table.labels(j)
    nodes = list(dict.fromkeys(labels))
    for node in nodes:
        if node.lower() in ("", "nan"):
            raise InputError(f"{table.where(labels.index(node), j)}: the cell is empty")
    unused_columns.doubt_labels(table, labels)
    numbers = titles.serials(nodes)
    if numbers:
        nodes = [node for _, node in sorted(zip(numbers, nodes, strict=True))]
    place = {node: n for n, node in enumerate(nodes)}
    return nodes, np.array([place[label] for label in labels])
