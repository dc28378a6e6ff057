"""Interpreting a column's title or a label: its kind of node, its quantity and its unit."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from netsim.files import vocabulary

_NUMBERED = re.compile(r"(\D*?)[\s_./#-]*(\d+)")


class Meaning(NamedTuple):
    """What a title means when it is read as that of one quantity."""

    unit: str | None
    unknown: list[str]  # the words that were not understood, and may change the meaning
    alien: list[str]  # the words that show it to be another quantity


def words(title: str) -> list[str]:
    """Split a title into lower-case words, so that `ueX_pos (km)` gives ue, x, pos and km."""
    units_apart = re.sub(
        r"dB|(?<![a-z])[kmµμunp]W|(?<![A-Za-z])([kMG]?Hz|[mµμun][SVA])(?![a-z])",
        lambda unit: f" {unit[0].lower()}",
        unicodedata.normalize("NFKC", title),  # cm² is cm, 2
    )
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", units_apart).lower().replace("μ", "µ")
    joined = re.sub(r"(access|base)[\s_-]*(point|station)", r"\1\2", spaced)
    joined = re.sub(r"\bdb ?(?=[muµ]?w\b)", "db", joined)  # dBmW is one unit
    return re.findall(r"[^\W\d_]+|\d+|[%‰#°]", joined)


def understand(said: Sequence[str], quantity: vocabulary.Vocabulary) -> Meaning:
    """Sort a title's words into its unit, unknown words and words of another quantity.

    If the title has several units, the last one counts.
    """
    units = [word for word in said if word in quantity.units]
    unit = units[-1] if units else None
    rivals = [word for word in units if quantity.units[word] != quantity.units[units[-1]]]
    rest = [word for word in said if word not in units]
    alien = [word for word in rest if word in quantity.alien]
    known = quantity.names | quantity.harmless | quantity.alien | vocabulary.FILLERS
    return Meaning(unit, rivals + [word for word in rest if word not in known], alien)


def bracketed(title: str) -> str | None:
    """Return the unit in a title such as `x (cm)`, `x [cm]` or `x/cm`, or None."""
    match = re.search(r"[(\[]\s*(?:in )?([^)\]]+?)\s*[)\]]\s*$|/\s*(\S+)$", title)
    return (match[1] or match[2]).lower().replace("μ", "µ") if match else None


def is_unit(cell: str) -> bool:
    """Return whether the text is a unit of time, length or power, and nothing else."""
    kinds: list[Mapping[str, object]] = [vocabulary.SECONDS, vocabulary.METRES, vocabulary.WATTS]
    return any(cell.lower() in units for units in kinds)


def role(title: str) -> str | None:
    """Return the kind of node that a title names, "ap" or "sensor", or None if it is unclear."""
    said = set(words(title))
    said |= {word.removesuffix("s") for word in said}
    kinds = [kind for kind, names in vocabulary.ROLES.items() if said & names]
    return kinds[0] if len(kinds) == 1 else None


def names_ids(title: str) -> bool:
    """Return whether a title names a column of ids, like `sensor_id`, and not a single node."""
    if re.fullmatch(r"Unnamed: \d+", title):  # pandas' name for an index that it read back
        return True
    said = words(title.replace("APs", "AP").replace("UEs", "UE"))
    known = vocabulary.ID | vocabulary.ENDS
    return bool(said) and all(
        word in known or role(word) or role(word.removesuffix("id")) for word in said
    )


def names_gain(title: str) -> bool:
    """Return whether a title may be that of a column of gains or losses."""
    return re.search(r"gain|loss|beta|β|atten|\bpl\b|\bdb\b", " ".join(words(title))) is not None


def role_of_labels(labels: Iterable[str]) -> str | None:
    """Return the kind of node that all the labels name, as AP1 or `sensor north` do, or None.

    Labels such as S1 and S2 give "s", since they only hint at sensors.
    """
    distinct = set(labels)
    if stem(list(distinct)) in ("s", "u"):
        return "s"
    roles = {role(label) for label in distinct}
    return roles.pop() if len(roles) == 1 else None


def stem_of(label: str) -> str | None:
    """Return the text before the number in a label such as S1, or None if it has no such form."""
    match = _NUMBERED.fullmatch(label)
    return match[1].lower() if match else None


def stem(labels: Sequence[str]) -> str | None:
    """Return the stem that all these labels share, or None."""
    stems = {stem_of(label) for label in labels}
    return stems.pop() if len(stems) == 1 else None


def serials(labels: Sequence[str]) -> list[int] | None:
    """Return the numbers in labels such as 3, 4 or S3, S4, or None if they are not one series."""
    if stem(labels) is None:
        return None
    return [int(re.findall(r"\d+", label)[0]) for label in labels]


def places(labels: Sequence[str], among: Sequence[str]) -> list[int | None]:
    """Return the index of each label in `among`, or None. Without an exact match, 007 is 7."""
    by_text = {label: n for n, label in enumerate(among)}
    by_number = {int(label): n for label, n in by_text.items() if label.isdecimal()}
    result = [by_text.get(label) for label in labels]
    taken = set(result)
    for i, label in enumerate(labels):
        if result[i] is None and label.isdecimal() and by_number.get(int(label)) not in taken:
            result[i] = by_number.get(int(label))
            taken.add(result[i])
    return result
