"""Reading a log of packet arrivals, which has a row with the sensor and time of each packet."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from netsim._support.arrays import Bools, Floats, Ints
from netsim._support.errors import InputError, unknown
from netsim._support.wording import count
from netsim.files import logs, senders, titles, unused_columns, vocabulary
from netsim.files.naming import fits_option
from netsim.files.notes import Note, noted
from netsim.files.table import Table

_HEARD_WITHIN_S = 1.0  # All the gateways that hear one packet log it within this time.


def read_arrivals(source: str, given: Any) -> Note:
    """Read arrivals as rows of sensor and time in seconds, sorted by both.

    An array without titles must have those two columns.
    """
    table = logs.open_log(source, given, ("counter",))
    at = logs.LogColumns(0, 1) if table.bare and table.width == 2 else logs.find_columns(table)
    sensors, times_s, log = logs.read_log(table, at)
    senders.check_numbering(table, dict(log.sensors), "packet")
    order = np.lexsort((times_s, sensors))
    rows = np.column_stack([sensors, times_s])[order]
    if not table.bare:
        others = logs.other_columns(table, at)
        _doubt_columns(table, at, others)
        rows = rows[~_copies(table, others, order, rows)]
    early = rows[:, 1] < 0
    if early.all():
        raise InputError(f"{table.source}: start={table.options['start']} is after the last packet")
    if early.any():
        table.remarks.append(f"{count(int(early.sum()), 'packet')} before the start left out")
        rows = rows[~early]
    sensors = rows[:, 0]
    packets = f"{count(len(rows), 'packet')} at {count(len(np.unique(sensors)), 'sensor')}"
    return noted(table, rows, f"{packets}, {rows[:, 1].min():g} to {rows[:, 1].max():g} s", log=log)


def _doubt_columns(table: Table, at: logs.LogColumns, others: Sequence[int]) -> None:
    """Warn of columns that suggest that a row is not just one packet from its sensor."""
    if at.sensor is not None and unused_columns.titled(table, [at.sensor], vocabulary.RECEIVERS):
        table.warn(
            f"{table.called(at.sensor)} names receivers, but was taken as the senders. "
            f"If that is right, give {table.option(table.retitling({at.sensor: 'sensor'}))}"
        )
    about_sensors = unused_columns.titled(table, others, vocabulary.ROLES["sensor"] | {"node"})
    events = [
        j for j in unused_columns.titled(table, others, vocabulary.EVENTS) if j not in about_sensors
    ]
    events = [j for j in events if "id" not in titles.words(table.title(j))]
    unused_columns.doubt_groups(table, events, "as packets")
    sizes = unused_columns.titled(table, others, vocabulary.SIZES)
    unused_columns.doubt_groups(table, sizes, "as packets of traffic.packet_bits")
    for j in others:
        if _names_amount(table.title(j)) and (table.values[:, j] != 1).any():
            table.warn(
                f"{table.called(j)} may count packets, but each row was taken as one. "
                f"If that is right, give {table.option(table.retitling({j: 'skip'}))}"
            )


def _names_amount(title: str) -> bool:
    """Return whether a title is like `count` or `n_packets`, and not like `packet_number`."""
    said = set(titles.words(title)) - {"of", "sent", "num", "number"}
    several = {"count", "n", "packets", "pkts", "messages", "frames"}
    return bool(said & several) and said <= several | vocabulary.PACKETS


def _copies(table: Table, others: Sequence[int], order: Ints, rows: Floats) -> Bools:
    """Return which of the sorted `rows` repeat a packet, according to the option `counter=`.

    A network server logs a packet once for each gateway that heard it. Without the option, no row
    is marked, but likely copies cause a warning.
    """
    same_sensor = np.diff(rows[:, 0], prepend=-1) == 0
    gap_s = np.diff(rows[:, 1], prepend=0)

    def repeats(j: int) -> Bools:
        counts = table.values[:, j]
        exact = (np.abs(counts) < 2**53).all()  # Exact numbers compare faster than their text.
        labels = (counts if exact else np.array(table.labels(j)))[order]
        return same_sensor & (labels == np.roll(labels, 1))

    counter = table.options.get("counter")
    if counter not in (None, "none"):
        copies = repeats(_column_named(table, str(counter), others))
        table.remarks.append(f"{count(int(copies.sum()), 'row')} left out as copies of a packet")
        return copies
    if counter is None:
        soon = same_sensor & (gap_s < _HEARD_WITHIN_S)
        counters = [j for j in others if _names_counter(table.title(j))]
        hearers = [j for j in others if _names_hearers(table, j)]
        signs = {j: repeats(j) for j in counters} or {j: soon & ~repeats(j) for j in hearers}
        _doubt_copies(table, signs, counters, same_sensor & (gap_s == 0))
    return np.zeros(len(rows), bool)


def _doubt_copies(table: Table, signs: dict[int, Bools], counters: list[int], tied: Bools) -> None:
    """Warn if some rows seem to be copies of one packet.

    `signs` marks, for each column, the rows that it shows to be copies. `tied` marks the rows with
    the same sensor and time as the row before.
    """
    all_count = f"If all are packets, give {table.option('counter=none')}"
    for j, copies in signs.items():
        if copies.any():
            remedy = "Keep one row of each"
            if j in counters:
                plain = fits_option(table.title(j)) and ":" not in table.title(j)
                name = table.title(j) if plain else table.columns[j]
                remedy = f"To count each once, give {table.option(f'counter={name}')}"
            table.warn(
                f"by {table.called(j)}, {count(int(copies.sum()), 'row')} may repeat a packet that "
                f"several gateways heard, but each was taken as a packet. {remedy}. {all_count}"
            )
            return
    if tied.any() and not counters:
        table.warn(
            f"{count(int(tied.sum()), 'row')} with the sensor and the time of another "
            f"counted as further packets. {all_count}"
        )


def _names_hearers(table: Table, j: int) -> bool:
    """Return whether a column holds the ids of receivers, and not readings such as `gw_rssi`."""
    said = set(titles.words(table.title(j)))
    hearers = vocabulary.HEARERS | vocabulary.RECEIVERS
    only_ids = said <= hearers | vocabulary.ID | vocabulary.ADDRESSES
    return bool(said & hearers) and (only_ids or table.is_text(j))


def _names_counter(title: str) -> bool:
    said = set(titles.words(title))
    numbered = said & vocabulary.PACKETS and said & {"id", "no", "nr", "uid"}
    return bool(said & vocabulary.COUNTERS or numbered)


def _column_named(table: Table, name: str, others: Sequence[int]) -> int:
    for j in others:
        if name in (table.title(j), str(table.columns[j])):
            return j
    if not others:
        raise InputError(f"{table.source} has no column left for counter={name}")
    raise unknown(f"counter of {table.source}", name, [table.title(j) for j in others])
