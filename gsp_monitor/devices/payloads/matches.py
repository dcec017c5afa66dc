"""All the places in a document that a path leads to, and what stands beside each."""

from collections.abc import Iterable
from typing import NamedTuple

from gsp_monitor.config.syntax import NODE, Each, Selector, Steps, between
from gsp_monitor.devices.payloads.documents import (
    MAX_CONTAINERS,
    MISSING,
    applies_to_each,
    fits,
    follow,
    missing,
    unfold,
)
from gsp_monitor.devices.payloads.text import Lines
from gsp_monitor.devices.readings import Reason, RejectedError


class Match(NamedTuple):
    item: object  # MISSING at a dead end
    document: object
    trail: tuple[object, ...]  # what each step was taken from
    name: str  # what {node} stands for
    picks: Steps  # the key or index taken at each [*]


def find(document: object, steps: Steps, name: str = "") -> list[Match]:
    """A key that meets an array is looked up in each element. Dead ends are listed too."""
    found: list[Match] = []

    def walk(item: object, trail: tuple[object, ...], name: str, picks: Steps) -> None:
        if len(found) > MAX_CONTAINERS:
            raise RejectedError(
                Reason.TOO_LARGE,
                f"`value` leads to over {MAX_CONTAINERS} places; send them as several messages",
            )
        for step in steps[len(trail) :]:
            item = unfold(item) if type(item) is str else item
            if isinstance(item, list) and applies_to_each(step, item):
                records = [each for each in item if isinstance(each, dict | list)]
                for record in records:
                    walk(record, trail, name, picks)
                if records:
                    return
            trail += (item,)
            if type(step) is Selector:
                item = item if fits(follow(item, step.path), step.wanted) else MISSING
            elif NODE in step and name:
                item = follow(item, (name if type(step) is Each else step.replace(NODE, name),))
            elif type(step) is Each or NODE in step:
                branches = _branches(item, step)
                for key, own, child in branches:
                    walk(child, trail, own or name, (*picks, key) if type(step) is Each else picks)
                if branches:
                    return
                item = MISSING
            else:
                item = item.get(step, MISSING) if type(item) is dict else follow(item, (step,))
            if item is MISSING:
                break
        for each in item if type(item) is Lines else (item,):
            found.append(Match(each, document, trail, name, picks))

    walk(document, (), name, ())
    return found


def _branches(item: object, step: str) -> list[tuple[str, str, object]]:
    """The key, the id in it and the value of each child that the step stands for."""
    children: Iterable[tuple[str, object]] = ()
    if isinstance(item, dict):
        children = item.items()
    elif isinstance(item, list) and type(step) is Each:
        children = ((str(i), child) for i, child in enumerate(item[: MAX_CONTAINERS + 2]))
    if type(step) is Each:
        return [(key, key if NODE in step else "", child) for key, child in children]
    prefix, _, suffix = step.partition(NODE)
    return [(key, own, child) for key, child in children if (own := between(key, prefix, suffix))]


class Beside:
    """A second path, such as the time's. While it runs with the value's, it turns as that did."""

    def __init__(self, steps: Steps, value: Steps, key: str) -> None:
        self.steps, self._key = steps, key
        self._depth = n_shared = 0
        for step in value[:-1]:
            own, following = steps[n_shared], steps[n_shared + 1 : n_shared + 2]
            # A selector of its own needs the whole array, not the value's element.
            parts = following and type(following[0]) is Selector and following[0] not in value
            if step == own and following and not parts:
                n_shared += 1
            elif type(step) is not Selector or type(own) is Selector:
                break
            self._depth += 1
        self._rest = steps[n_shared:]
        self._n_picked = sum(type(step) is Each for step in value[: self._depth])
        self._fixed = not any(type(step) is Each or NODE in step for step in self._rest)

    def of(self, match: Match) -> object:
        """What is there, or MISSING."""
        return follow(*self._start(match))

    def reached_by(self, match: Match) -> bool:
        return self._depth < max(len(match.trail), 1)

    def missing(self, match: Match) -> RejectedError:
        return missing(*self._start(match), self._key)

    def _start(self, match: Match) -> tuple[object, Steps]:
        start = (*match.trail, match.item)[self._depth] if self.reached_by(match) else MISSING
        if not self._depth and type(self._rest[0]) is Selector:
            start = match.document
        if self._fixed:
            return start, self._rest
        # Parallel arrays, such as ids[*] and values[*], are read at the same position.
        picks = iter(match.picks[self._n_picked :])
        return start, tuple(
            next(picks, step) if type(step) is Each else _filled(step, match.name)
            for step in self._rest
        )


def _filled(step: str, name: str) -> str:
    return step.replace(NODE, name) if NODE in step else step
