"""Picks one quantity from a recording, so that degrees and percents are never one network."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from gsp_monitor.errors import InputError
from gsp_monitor.files.recordings.columns import MOST_CHOICES
from gsp_monitor.files.recordings.readings import Series
from gsp_monitor.files.tables.delimited import column_key
from gsp_monitor.quantities.units import unit_in, unit_symbol
from gsp_monitor.quantities.words import (
    BY_UNIT,
    HOUSEKEEPING,
    KINDS,
    WORD_GAP,
    plain_quantity,
    quantity_in,
    without,
    words_of,
)
from gsp_monitor.text.remarks import Remarks, how_to_set, listing, quoted

FIELD = how_to_set("field", "NAME")
TO_KEEP = "list the sensors in --nodes FILE (or graph.nodes)"
LAST_WORD = re.compile(r"(.{1,200})[\W_]([^\W\d_]+)")

Chosen = dict[int, Series]  # by their place among all


def choose_quantity(
    series: Sequence[Series], field: str | None, listed: Collection[str], remarks: Remarks
) -> list[str | None]:
    """Each series' id, or None if it is of another quantity.

    Ids that the user has `listed` are one network, whatever they are called.
    """
    chosen = dict(enumerate(series))
    if field is not None and (stated := _stating(chosen, field)):
        chosen, field = stated, None
    if field is not None:
        if not (mentioning := _mentioning(chosen, field, listed)):
            _check_stated(chosen, field, remarks)
            raise _refusal(_choices(_kinds(chosen).values()), field, remarks)
        chosen = mentioning
    _check_stated(chosen, None, remarks)
    if field is None and any(each.node in listed for each in chosen.values()):
        _check_units({at: each for at, each in chosen.items() if each.node in listed}, "", remarks)
    else:
        chosen = _only_quantity(chosen, remarks) if field is None else chosen
        _check_units(chosen, field or "", remarks)
    return [chosen[at].node if at in chosen else None for at in range(len(series))]


def _stating(series: Chosen, field: str) -> Chosen:
    """Those for which a column gives this quantity, in these letters or in others."""
    exact = {at: s for at, s in series.items() if field in (*s.quantity, ".".join(s.quantity))}
    key = plain_quantity(field) or field.casefold()
    return exact or {
        at: each
        for at, each in series.items()
        if any(key == (plain_quantity(name) or name.casefold()) for name in each.quantity)
    }


def _check_stated(series: Chosen, field: str | None, remarks: Remarks) -> None:
    stated = list(dict.fromkeys(each.quantity for each in series.values() if any(each.quantity)))
    if len(stated) > 1:
        names = [quantity[-1] for quantity in stated]
        if len(set(names)) < len(names):
            names = [".".join(quantity) for quantity in stated]
        raise _refusal(names, field, remarks)


def _choices(kinds: Iterable[str]) -> list[str]:
    return sorted(dict.fromkeys(filter(None, kinds)), key=HOUSEKEEPING.__contains__)


def _refusal(choices: Collection[str], field: str | None, remarks: Remarks) -> InputError:
    problem = "holds several quantities" if field is None else f"has no field {quoted(field)}"
    if not choices:
        return remarks.error(f"{problem}; leave out {FIELD}")
    return remarks.error(f"{problem}; choose among {listing(choices, MOST_CHOICES)} with {FIELD}")


def _kinds(series: Chosen) -> dict[int, str]:
    """What each measures, going by its name, by its siblings' names or by its unit."""
    split = {at: quantity_in(each.node) for at, each in series.items()}
    kinds = {at: split[at][0] or quantity_in(each.about)[0] for at, each in series.items()}
    devices = {rest for kind, rest in split.values() if kind and rest}
    # `hall_flux` beside `hall_temperature` is a quantity, if other devices have it too.
    endings = {at: _beside(devices, split[at][1]) for at in series if not kinds[at]}
    counts = Counter(endings.values())
    kinds |= {at: ending for at, ending in endings.items() if counts[ending] > 1}
    by_unit = {
        each.unit: kinds[at]
        for at, each in series.items()
        if each.unit and kinds[at] and kinds[at] not in HOUSEKEEPING
    } | BY_UNIT
    return {at: kinds[at] or by_unit.get(each.unit, each.unit) for at, each in series.items()}


def _beside(devices: Collection[str], name: str) -> str:
    """What the name has after a device's, or else before it."""
    halves = [(name[: gap.start()], name[gap.end() :]) for gap in WORD_GAP.finditer(name[:100])]
    after = (last for first, last in reversed(halves) if first in devices)
    before = (first for first, last in halves if last in devices)
    return next(after, "") or next(before, "")


def _mentioning(series: Chosen, field: str, listed: Collection[str]) -> Chosen:
    """Those of the quantity. Its name leaves their ids, which are then the same for each field."""
    kinds = _kinds(series)
    name, _, last = field.rpartition(" ")
    units = {each.unit for each in series.values()} - {""}
    unit = unit_symbol(last) or last
    name, unit = (name, unit) if unit in units else (field, "")
    kind, words = name if name in KINDS else plain_quantity(name) or name, set(words_of(name))
    pool = {at: each for at, each in series.items() if unit in ("", each.unit)}
    tests = (
        lambda at, each: each.node == field and field != kind,
        lambda at, each: kind not in KINDS and "" != column_key(each.node) == column_key(field),
        lambda at, each: kinds[at] == kind or not name,
        lambda at, each: words and words <= {*words_of(each.node), *words_of(each.about)},
    )
    found = ({at: each for at, each in pool.items() if test(at, each)} for test in tests)
    chosen: Chosen = next(filter(None, found), {})
    if len(chosen) == len(series) or any(each.node in listed for each in chosen.values()):
        return chosen
    shorter = {each.node: _device(each.node, name) for each in chosen.values()}
    if not all(shorter.values()) or len(set(shorter.values())) < len(shorter):
        return chosen
    return {at: each._replace(node=shorter[each.node]) for at, each in chosen.items()}


def _device(node: str, field: str) -> str:
    kind, rest = quantity_in(node)
    if kind and (field in KINDS or plain_quantity(field)):
        return rest
    node = unit_in(node)[1].strip()
    start = node.lower().rfind(field.lower())
    return without(node, start, start + len(field)) if field and start >= 0 else node


def _only_quantity(series: Chosen, remarks: Remarks) -> Chosen:
    kinds = _kinds(series)
    for at, each in series.items():  # `flow` and `bearing` are places too
        if plain_quantity(each.node) and not quantity_in(f"the {each.node}")[0]:
            kinds[at] = BY_UNIT.get(each.unit, each.unit)
    counts = Counter(kinds.values())
    unnamed = counts.pop("", 0)
    measured = {kind: count for kind, count in counts.items() if kind not in HOUSEKEEPING}
    if unnamed > counts.total() and sum(count > 1 for count in measured.values()) < 2:
        # Among `hall` and `lab`, `power_room` is a place, but `battery` is not.
        others = {at for at, each in series.items() if kinds[at] == plain_quantity(each.node) != ""}
        _note_endings({each.node for each in series.values()}, remarks)
    elif len(counts) < 2:
        return series
    elif len(measured) == 1 and unnamed + max(measured.values()) >= max(counts.values()):
        others = {at for at in series if kinds[at] in HOUSEKEEPING}
    elif max(counts.values()) == 1:
        raise remarks.error(
            f"holds several quantities of one device ({listing(counts)}); give the files of two "
            f"devices or more, and choose with {FIELD}. If these are sensors, {TO_KEEP}"
        )
    else:
        raise InputError(f"{_refusal(_choices(counts), None, remarks)}, or {TO_KEEP}")
    if others:
        names = listing(dict.fromkeys(series[at].node for at in sorted(others)))
        remarks.note(f"left out {names} as of another quantity; to keep any, {TO_KEEP}")
    return {at: each for at, each in series.items() if at not in others}


def _note_endings(ids: Collection[str], remarks: Remarks) -> None:
    """Words that are not known may be quantities too, if every device has each of them."""
    pairs = [match.groups() for node in sorted(ids) if (match := LAST_WORD.fullmatch(node))]
    devices, endings = {pair[0] for pair in pairs}, dict.fromkeys(pair[1] for pair in pairs)
    if 1 < len(endings) <= len(devices) and len(devices) * len(endings) == len(ids):
        remarks.note(
            f"each device has the ids {listing(endings)}; if these are different quantities, "
            f"choose one with {FIELD}"
        )


def _check_units(series: Chosen, field: str, remarks: Remarks) -> None:
    units = dict.fromkeys(each.unit for each in series.values() if each.unit)
    if len(units) < 2:
        return
    if any(len(each.quantity) for each in series.values()):
        line = next(each.line for each in series.values() if each.unit == list(units)[1])
        raise remarks.error(
            f"the readings are in several units ({listing(units)}), from line {line} on; "
            "export them in one"
        )
    raise _refusal([f"{field} {unit}".strip() for unit in units], None, remarks)
