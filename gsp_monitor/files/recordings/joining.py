"""Several files or sheets as one recording: a sensor each, or a span of time each."""

import re
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import accumulate, pairwise

import numpy as np

from gsp_monitor.files.recordings.node_column import VALUE_KEYS
from gsp_monitor.files.recordings.readings import Part, Readings
from gsp_monitor.files.tables.delimited import column_key
from gsp_monitor.quantities.units import unit_symbol
from gsp_monitor.quantities.words import SEPARATORS, quantity_in
from gsp_monitor.text.remarks import Remarks, listing

DATE = re.compile(r"(?<!\d)20\d\d[-_.]?[01]\d(?:[-_.T ]?\d\d){0,4}(?!\d)")


class JoinedRemarks(Remarks):
    """Its lines count on from one part to the next."""

    def __init__(self, name: str, parts: Sequence[Part]) -> None:
        super().__init__(name)
        self._remarks = [part.remarks for part in parts]
        lasts = (int(part.readings.lines.max(initial=1)) for part in parts)
        self.starts = [0, *accumulate(lasts)]

    def place(self, line: int | None) -> str:
        if not line:
            return super().place(None)
        index = bisect_left(self.starts, line) - 1
        return self._remarks[index].place(line - self.starts[index])


def name_after_files(parts: Sequence[Part], listed: Collection[str], remarks: Remarks) -> None:
    """Where a column's name says what is measured but not where, the file's name says that."""
    wide = [part for part in parts if part.readings.nodes is None]
    holders: dict[str, list[tuple[Part, int]]] = defaultdict(list)
    for part in wide:
        for column, series in enumerate(part.series):
            holders[series.node].append((part, column))
    shared = {node for node, columns in holders.items() if _are_different_sensors(columns)}
    names, renamed = _sensor_names(wide, listed), []
    for part, name in zip(wide, names, strict=True):
        nodes = [series.node for series in part.series]
        is_alone = len(nodes) == 1 and nodes[0] not in listed
        if is_alone and (nodes[0] in shared or name in listed or _names_no_place(nodes[0])):
            part.keep([name])
        elif not shared.isdisjoint(nodes):
            part.keep([f"{name}/{node}" for node in nodes])
        else:
            continue
        renamed += [series.node for series in part.series]
    if renamed:
        remarks.note(f"named the sensors after their files: {listing(dict.fromkeys(renamed))}")


def join(
    parts: Sequence[Part], starts: Sequence[int], aliases: Mapping[str, str]
) -> tuple[dict[str, int], Readings]:
    """The ids with their first lines, and all readings. Series of one id become one."""
    lines: dict[str, int] = {}
    numbers: dict[str, int] = {}
    each = []
    for part, start in zip(parts, starts, strict=False):
        ids = [aliases.get(series.node, series.node) for series in part.series]
        for node, series in zip(ids, part.series, strict=True):
            lines.setdefault(node, start + series.line)
        own = [numbers.setdefault(node, len(numbers)) for node in ids]
        stays = len(parts) == 1 and len(numbers) == len(ids)
        each.append((part.readings if stays else part.readings.as_long()).renumbered(own))
    if len(each) == 1:
        return lines, each[0]
    return lines, Readings(
        np.concatenate([one.lines + np.intp(at) for one, at in zip(each, starts, strict=False)]),
        np.concatenate([one.times for one in each]),
        np.concatenate([one.values for one in each]),
        np.concatenate([one.nodes for one in each if one.nodes is not None]),
    )


def _names_no_place(column: str) -> bool:
    quantity, rest = quantity_in(column)
    return bool(quantity or not rest or unit_symbol(rest)) or column_key(rest) in VALUE_KEYS


def _sensor_names(parts: Sequence[Part], listed: Collection[str]) -> list[str]:
    """Without the quantity, and without the date where one sensor has a file for each month."""
    names = [part.name for part in parts]
    shorter = [quantity_in(name)[1] for name in names]
    if all(shorter) and len(set(shorter)) == len(set(names)) and not set(names) & set(listed):
        names = shorter
    undated = [DATE.sub("", name).strip(SEPARATORS) for name in names]
    groups: dict[str, list[Part]] = defaultdict(list)
    for name, part in zip(undated, parts, strict=True):
        groups[name].append(part)
    counts = Counter(undated)
    return [
        short if short and counts[short] > 1 and not _side_by_side(groups[short]) else name
        for name, short in zip(names, undated, strict=True)
    ]


def _span(part: Part) -> tuple[float, float]:
    first, last = np.quantile(part.readings.times, (0.1, 0.9))  # a stray date does not count
    return float(first), float(last)


def _side_by_side(parts: Sequence[Part]) -> bool:
    return any(one[1] > other[0] for one, other in pairwise(sorted(map(_span, parts))))


def _are_different_sensors(columns: list[tuple[Part, int]]) -> bool:
    """Whether columns of one name cover the same time with other values."""
    if len(columns) < 2:
        return False
    for (one, ours), (other, theirs) in pairwise(sorted(columns, key=lambda c: _span(c[0]))):
        if _side_by_side([one, other]):
            a, b = one.readings, other.readings
            _, in_a, in_b = np.intersect1d(a.times, b.times, return_indices=True)
            values = a.values[in_a, ours], b.values[in_b, theirs]
            if 2 * np.isclose(*values, equal_nan=True).sum() <= len(in_a):
                return True
    return False
