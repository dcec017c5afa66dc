"""Which fields of a record say whose it is, and which what it measures."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from gsp_monitor.config.syntax import EACH, Steps
from gsp_monitor.devices.payloads.numbers import is_number, to_measure
from gsp_monitor.devices.readings import RejectedError
from gsp_monitor.devices.survey import vocabulary
from gsp_monitor.devices.survey.records import Record
from gsp_monitor.devices.survey.series import ArrayIndex
from gsp_monitor.quantities import words

RADIO_ID = (("model",), ("channel",), ("id",))  # rtl_433: no one of them is unique
SURE_ID_RANKS, NAME_RANK = (0, 1), 3  # in ID_KEYS
NOT_IDS = frozenset({"gateway", "gw", "rxinfo", "metadata", "network", "application", "msg"})
FEWEST_FOR_A_COUNT = 5
MOST_MEASURES_TRIED = 8
LASTING = 1 / 3  # of the messages lie between a value's first and last


class Row(NamedTuple):
    """A record, with its message's number and all that is known of its sender."""

    message: int
    owner: Hashable
    record: Record


class Roles(NamedTuple):
    ids: tuple[Steps, ...] = ()
    kind: Steps | None = None


def key_of(path: Steps) -> str:
    return next((step for step in reversed(path) if step != EACH), "")


def is_label(path: Steps, item: object) -> bool:
    """Text, or a number under a key such as `id` or `type`."""
    key = key_of(path)
    if type(item) is int or (type(item) is str and is_number(item)):
        return vocabulary.id_rank(key) is not None or vocabulary.is_kind_key(key)
    return bool(path) and type(item) is str and vocabulary.is_usable(item)


def find_roles(rows: Sequence[Row]) -> Roles:
    """The rows are records of one shape, in the order of their arrival."""
    study = _Study(rows)
    kind = study.quantity_label() or study.shared_name() if study.unnamed else None
    ids = study.ids(kind)
    if kind and rows[0].record.parent is None and not study.varies(kind, ids):
        kind = None  # it is the device's type, which `traits` sees to
    return Roles(ids, kind or study.kind_label(ids))


class _Study:
    def __init__(self, rows: Sequence[Row]) -> None:
        self._rows = rows
        labels: dict[Steps, dict[int, str]] = defaultdict(dict)  # by the row's number
        self._measures: dict[Steps, dict[int, object]] = defaultdict(dict)
        for number, row in enumerate(rows):
            for path, item in row.record.fields.items():
                if is_label(path, item):
                    labels[path][number] = str(item)
                elif is_number(item) and not words.is_housekeeping(key_of(path)):
                    self._measures[path][number] = item
        keys = {path: key_of(path) for path in self._measures}
        self.unnamed = any(
            vocabulary.is_generic(k) or isinstance(k, ArrayIndex) for k in keys.values()
        )
        # An id in an inner object with a value of its own is that object's alone.
        inner = {path[:-1] for path, key in keys.items() if path[1:] and words.quantity_of(key)}
        self._labels = {path: own for path, own in labels.items() if path[:-1] not in inner}
        self._kinds = [path for path in self._labels if path[-1] != EACH]
        for path, own in self._measures.items():
            if (
                path
                and not words.quantity_of(keys[path])
                and all(str(v).isdecimal() for v in own.values())
            ):
                self._labels[path] = {number: str(item) for number, item in own.items()}

    def quantity_label(self) -> Steps | None:
        """One whose values are `temperature`, `humidity` and the like."""
        for path in self._kinds:
            values = set(self._labels[path].values())
            mostly_known = 2 * sum(map(words.names_a_field, values)) >= len(values)
            # In a row of text, a fixed word names only the column after it.
            is_fixed = isinstance(path[-1], ArrayIndex) and len(values) == 1
            if mostly_known and not is_fixed and any(map(words.quantity_of, values)):
                return path
        return None

    def shared_name(self) -> Steps | None:
        """A name that every device uses is that of a field."""
        sure = [path for path in self._labels if _rank(path) in SURE_ID_RANKS][:1]
        for path in (path for path in self._kinds if _rank(path) == NAME_RANK):
            groups = self._groups(path, sure).values()
            counts = Counter(value for group in groups for value in set(group.values()))
            if len(counts) > 1 and 2 * sum(n > 1 for n in counts.values()) > len(counts):
                return path
        return None

    def ids(self, kind: Steps | None) -> tuple[Steps, ...]:
        if RADIO_ID[0] in self._labels and self._labels.keys() & RADIO_ID[1:]:
            owners = self._groups(RADIO_ID[0], ())
            if len(self._groups(RADIO_ID[0], RADIO_ID)) > len(owners):
                return RADIO_ID
        candidates = sorted(
            (p for p in self._labels if p != kind and _may_be_id(p)), key=self._order
        )
        # An id recurs. One that does not, whatever its name, may be the message's own.
        candidates.sort(key=lambda path: _rank(path) not in SURE_ID_RANKS and not self._lasts(path))
        chosen: list[Steps] = []
        for path in candidates:
            # A second one, such as a channel, must be named as ids are.
            is_fit = not chosen or (_rank(path) is not None and self._lasts(path))
            if is_fit and self._varies_as_an_id(path, [*chosen, *filter(None, [kind])]):
                chosen.append(path)
        in_array = self._rows[0].record.position is not None
        guesses = (p for p in candidates if self._may_be_heard_once(p, in_array))
        return tuple(chosen) or tuple(guesses)[:1]

    def kind_label(self, ids: Sequence[Steps]) -> Steps | None:
        """One that has several lasting values for one sensor."""
        paths = [path for path in self._kinds if path not in ids]
        by_key = [path for path in paths if vocabulary.is_kind_key(key_of(path))]
        by_key.sort(key=lambda path: all(map(is_number, self._labels[path].values())))
        units = [
            path for path in paths if self.unnamed and vocabulary.is_unit_key(key_of(path), "")
        ]
        for path in by_key + units:
            for group in self._groups(path, ids).values():
                counts = sorted(Counter(group.values()).values())
                if counts[1:] and (self.unnamed or counts[-2] > 1 or self._meet(group)):
                    return path
        return None

    def varies(self, path: Steps, ids: Sequence[Steps]) -> bool:
        """Whether one sensor has several values of this label."""
        return any(len(set(group.values())) > 1 for group in self._groups(path, ids).values())

    def _lasts(self, path: Steps) -> bool:
        """Whether its values come back much later, not only in copies of one message."""
        spans = []
        for group in (groups := self._groups(path, ()).values()):
            first, last = (
                {v: n for n, v in list(enumerate(group.values()))[::way]} for way in (-1, 1)
            )
            spans += [(last[v] - n) / len(group) for v, n in first.items() if last[v] > n]
        return median(spans or [0]) > LASTING or any(map(self._meet, groups))

    def _order(self, path: Steps) -> tuple[int, bool, int]:
        rank = _rank(path)
        return len(vocabulary.ID_KEYS) if rank is None else rank, path in self._measures, len(path)

    def _varies_as_an_id(self, path: Steps, known: Sequence[Steps]) -> bool:
        """And not as a state, a measurement or the number of the message."""
        groups = [
            each for each in self._groups(path, known).values() if len(set(each.values())) > 1
        ]
        n_values = sum(map(len, groups))
        n_distinct = sum(len(set(group.values())) for group in groups)
        if _rank(path) is not None:
            return any(map(self._meet, groups)) or 0 < 1.25 * n_distinct <= n_values
        if path not in self._measures and any(map(self._meet, groups)):
            return all(
                len({(self._rows[n].message, v) for n, v in g.items()}) == len(g) for g in groups
            )
        n_changes = sum(a != b for group in groups for a, b in pairwise(group.values()))
        takes_turns = 3 * n_changes > n_values >= 1.5 * n_distinct
        are_serials = all(vocabulary.is_serial(v) for group in groups for v in group.values())
        is_telling = are_serials and self._lasts(path)
        return takes_turns and (is_telling or self._explains_values(path, groups))

    def _explains_values(self, path: Steps, groups: list[dict[int, str]]) -> bool:
        """Whether some number jumps about much less when the rows are sorted by this label."""
        for other in [other for other in self._measures if other != path][:MOST_MEASURES_TRIED]:
            values = {n: _number(item) for n, item in self._measures[other].items()}
            mixed, sorted_out = [], []
            for group in groups:
                rows = [n for n in group if n in values]
                mixed += [abs(values[a] - values[b]) for a, b in pairwise(rows)]
                by_label = pairwise(sorted(rows, key=group.__getitem__))
                sorted_out += [
                    abs(values[a] - values[b]) for a, b in by_label if group[a] == group[b]
                ]
            if sorted_out and 2 * sum(sorted_out) / len(sorted_out) < sum(mixed) / len(mixed):
                return True
        return False

    def _may_be_heard_once(self, path: Steps, in_array: bool) -> bool:
        """Whether this is an id although none of its values has come back."""
        groups = [list(group.values()) for group in self._groups(path, ()).values()]
        if _rank(path) in SURE_ID_RANKS:
            return in_array or any(len(set(values)) > 1 for values in groups)
        values = groups[0]
        counts_up = len(values) >= FEWEST_FOR_A_COUNT and all(
            0 < _number(b) - _number(a) < 3 for a, b in pairwise(values)
        )
        is_named = _rank(path) is not None or (path == ("0",) and path not in self._measures)
        return is_named and len(groups) == 1 and len(set(values)) > 1 and not counts_up

    def _meet(self, group: dict[int, str]) -> bool:
        """Whether one message has two of the values."""
        pairs = {(self._rows[number].message, value) for number, value in group.items()}
        return len(pairs) > len({message for message, _ in pairs})

    def _groups(self, path: Steps, known: Sequence[Steps]) -> dict[Hashable, dict[int, str]]:
        """A label's values, apart for each sender and each value of the known labels."""
        groups: dict[Hashable, dict[int, str]] = defaultdict(dict)
        for number, value in self._labels[path].items():
            others = (self._labels.get(other, {}).get(number) for other in known)
            groups[self._rows[number].owner, *others][number] = value
        return groups


def _rank(path: Steps) -> int | None:
    return vocabulary.id_rank(key_of(path))


def _number(item: object) -> float:
    try:
        return to_measure(item, "comma")[0]
    except RejectedError:
        return 0.0


def _may_be_id(path: Steps) -> bool:
    key = key_of(path)
    if any(NOT_IDS & words.word_set(step) for step in path):
        return False
    is_state = words.is_housekeeping(key) and not words.squeezed(key).endswith("id")
    is_other = (
        vocabulary.is_generic(key) or vocabulary.is_unit_key(key, "") or vocabulary.is_kind_key(key)
    )
    return _rank(path) is not None or not (is_state or is_other)
