"""A family: sensors that send the same quantity in the same way."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

from gsp_monitor.config.syntax import DEVICE, EACH, EACH_NODE, NODE, Selector, Steps
from gsp_monitor.devices.survey import vocabulary
from gsp_monitor.devices.survey.series import ArrayIndex, Key, Side, Track, Tracks, path_text
from gsp_monitor.quantities import words
from gsp_monitor.quantities.markers import is_far, is_marker

EXTREME = 85  # a temperature, in either unit and of either sign
FEWEST_RISES = 5  # of each sensor, before a number of unknown name is taken for a total


@dataclass(frozen=True)
class Family:
    topic: str  # a pattern
    paths: tuple[Steps, ...]  # several if the sensors' chips or spellings differ, the best first
    members: dict[str, Key]
    all_tracks: Tracks = field(repr=False, compare=False)
    quantity: str = ""  # if only the sensors' ids or types mention it
    where: tuple[Side, tuple[str, ...]] | None = None  # the field with the type, and their types
    whole: "Family | None" = field(default=None, repr=False, compare=False)  # of all types

    @property
    def example(self) -> Key:
        return next(iter(self.members.values()))

    @cached_property
    def tracks(self) -> dict[str, Track]:
        return {name: self.all_tracks[key] for name, key in self.members.items()}

    @cached_property
    def traits(self) -> dict[Side, dict[str, str]]:
        """Each field of text beside the values, and what stayed in it for each sensor."""
        traits: dict[Side, dict[str, str]] = defaultdict(dict)
        for name, key in self.members.items():
            keys = tuple(step for step in key.path if type(step) is not Selector)
            labels = self.tracks[name].labels
            for path, text in labels[0].items():
                if labels[-1].get(path) == text and path not in key.id_paths:
                    traits[Side.of(keys, path)][name] = text
        return traits

    @cached_property
    def markers(self) -> dict[str, float]:
        """The sensors that sent a number for "no probe", far from all readings, and the number."""
        heard = [(name, value) for name, track in self.tracks.items() for value in track.values]
        series = [track.values for track in self.tracks.values()]
        stuck = Counter(own[0] for own in series if own[2:] and min(own) == max(own))
        odd = {value for _, value in heard if is_marker(value)}
        if words.quantity_of(self.field) == "temperature":  # two that never move from one extreme
            odd |= {value for value, n in stuck.items() if n > 1 and abs(value) >= EXTREME}
        real = [value for _, value in heard if value not in odd]
        far = {v for v in odd if is_far(v, real) and (real or is_marker(v) or v > 320)}
        return {name: value for name, value in heard if value in far}

    @property
    def values(self) -> list[str]:
        """Each path as the configuration's `value`, or "" where none is needed."""
        if self.example.format != "json":
            return [path[0] for path in self.paths]
        implied = NODE not in self.topic
        return [path_text(p[:-1] if implied and p[-1:] == (NODE,) else p) for p in self.paths]

    @cached_property
    def field(self) -> str:
        """The name that best says what is measured."""
        before, _, after = self.topic.rpartition(NODE)
        below = (
            _names(f"{before.rpartition('/')[2]}{after}".split("/")) if NODE in self.topic else []
        )
        above = _names(self.topic.split("/"))
        choices = (
            [self.quantity] * bool(self.quantity and self.where),
            self._path_names,
            [self.quantity] * bool(self.quantity),
            list(filter(words.is_housekeeping, below[-1:])),
            list(filter(words.quantity_of, below)),
            below,
            list(filter(words.quantity_of, above)),
            above,
        )
        return next(filter(None, choices), ["value"])[-1]

    @property
    def label(self) -> str:
        """The field, with its path if that is short and the same for all."""
        value = self.values[0]
        if len(self.paths) == 1 and isinstance(
            self.paths[0][-1:] and self.paths[0][-1], ArrayIndex
        ):
            return value if self.field in value else f"{self.field} {value}"
        plain = not re.search(r"[\[{]", value) and len(value) <= 40
        return value if len(self.paths) == 1 and self.field in value and plain else self.field

    @cached_property
    def not_measured(self) -> str:
        """What it is, if it is no measurement."""
        names = [*self._path_names, self.field]
        if any(map(words.is_housekeeping, names)):
            return "housekeeping"
        series = [track.values for track in self.tracks.values() if track.values]
        steps = [b - a for each in series for a, b in pairwise(each)]
        is_named = words.quantity_of(self.field)
        is_same = len({value for each in series for value in each}) == 1
        if is_same and (self.where or not is_named) and (steps or not self.has_fractions):
            return "a constant"
        if is_named or self.has_fractions:
            return ""
        if steps and not any(steps):
            return "an id or a setting"
        if set(steps) == {1} or _keeps_time(list(self.tracks.values())):
            return "a count of messages or seconds"
        few = {value for each in series for value in each} <= {-1, 0, 1, 2, 3, 255}
        return "a status code" if few and steps else ""

    @property
    def has_fractions(self) -> bool:
        return any(value % 1 for track in self.tracks.values() for value in track.values)

    @property
    def housekeeping(self) -> bool:
        return bool(self.not_measured)

    @cached_property
    def kind(self) -> tuple[str, bool]:
        """`level`, `counter` or `angle`, and whether the name and the values both say so."""
        series = [track.values for track in self.tracks.values()]
        values = [value for each in series for value in each]
        steps = [b - a for each in series for a, b in pairwise(each)]
        quantity = words.quantity_of(self.field)
        if all(0 <= value <= 360 for value in values):
            if quantity == "direction":
                return "angle", True
            if (
                quantity is None
                and any(abs(step) > 300 for step in steps)
                and not any(90 < abs(step) < 270 for step in steps)
                and min(values) > 0
            ):
                return "angle", False
        if min(values) >= 0 and sum(step < 0 for step in steps) <= len(steps) // 20:
            if quantity != "temperature" and words.names_a_total(
                [*self._path_names[-2:], self.field]
            ):
                return "counter", True
            if quantity in (None, "rain") and sum(step > 0 for step in steps) >= FEWEST_RISES * len(
                series
            ):
                return "counter", False
        return "level", True

    def shares_sensors(self, other: "Family") -> bool:
        common = self.members.keys() & other.members.keys()
        return 2 * len(common) >= min(len(self.members), len(other.members))

    def has_field(self, wanted: str) -> bool:
        return self.fit_to(wanted) > 0

    def fit_to(self, wanted: str) -> int:
        """How well this is what `--field` asks for: 0 for not at all."""
        wanted = wanted.lower()
        if wanted in (name.lower() for name in (self.field, self.label, *self.values)):
            return 3
        same = (words.synonym(self.field), words.quantity_of(self.field))
        if words.synonym(wanted) in same or words.plain_quantity(wanted) == same[1]:
            return 2
        return int(
            wanted in (name.lower() for name in (*self._path_names, *_names(self.topic.split("/"))))
        )

    @cached_property
    def _path_names(self) -> list[str]:
        steps = self.paths[0]
        if self.example.format != "json":
            steps = (*steps[0].split("/"), *steps[1:])
        names = _names(
            [
                s.wanted[0] if isinstance(s, Selector) else s
                for s in steps
                if s not in (EACH, EACH_NODE)
            ]
        )
        # A type's number is all that tells its values from the others'.
        codes = [s[1:-1] for s in steps if isinstance(s, Selector) and s.wanted[0].isdigit()]
        return names + [code.rpartition("=")[2] for code in codes]


def _names(parts: list[str]) -> list[str]:
    names = (part.replace(NODE, "").replace(DEVICE, "").strip(":/._-+# ") for part in parts)
    return [name for name in names if not name.isdigit() and not vocabulary.is_generic(name)]


def _keeps_time(tracks: list[Track]) -> bool:
    """Whether it rises with the clock, in seconds or in milliseconds."""
    spans = [
        (t.samples[-1][0] - t.samples[0][0], t.values[-1] - t.values[0])
        for t in tracks
        if t.samples[1:]
    ]
    return bool(spans) and any(
        all(rise > 0 and abs(rise / unit - time) < 1 + 0.05 * time for time, rise in spans)
        for unit in (1, 1000)
    )
