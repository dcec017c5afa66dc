"""Sets of MQTT topic filters: widening them, and making them disjoint."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable
from itertools import combinations

_LITERAL = "."


def widen(filters: Collection[str]) -> str:
    """The narrowest single filter that delivers all that the given ones do."""
    split = [text.split("/") for text in filters]
    levels: list[str] = []
    for column in zip(*split, strict=False):
        if "#" in column:
            return "/".join([*levels, "#"])
        levels.append(column[0] if len(set(column)) == 1 else "+")
    ragged = any(len(each) > len(levels) for each in split)
    return "/".join([*levels, "#"] if ragged else levels)


def few_filters(filters: Iterable[str]) -> set[str]:
    """One filter for each depth of topic, or for each root if nothing else is in common."""
    by_depth: dict[Hashable, list[str]] = defaultdict(list)
    for text in filters:
        by_depth[text.count("/"), _reserved_root(text)].append(text)
    few = set()
    for group in by_depth.values():
        wide = widen(group)
        if wide.strip("+/#") or "/" not in wide:
            few.add(wide)
            continue
        by_root = defaultdict(list)
        for text in group:
            by_root[text.partition("/")[0]].append(text)
        few.update(map(widen, by_root.values()))
    return few


def disjoint_cover(filters: Iterable[str]) -> dict[str, str]:
    """For each filter, itself or a wider one, such that no topic matches two of the results.

    A broker may deliver a message once for each subscription that it matches.
    """
    cover = {text: text for text in filters}
    while groups := _overlapping(set(cover.values())):
        wider = {text: wide for group in groups for wide in [widen(group)] for text in group}
        cover = {text: wider.get(current, current) for text, current in cover.items()}
    return cover


def _overlapping(filters: set[str]) -> list[list[str]]:
    """Some groups of filters that overlap; none only if all are disjoint.

    Filters with wildcards in the same places never overlap, and there are few such shapes, so
    joining shape with shape takes linear time where comparing all pairs would not.
    """
    by_shape = defaultdict(list)
    for text in filters:
        shape = "".join(level if level in ("+", "#") else _LITERAL for level in text.split("/"))
        by_shape[shape].append(text)
    for one, other in combinations(sorted(by_shape), 2):
        short, long = sorted((one, other), key=lambda shape: len(shape.rstrip("#")))
        if len(short.rstrip("#")) < len(long.rstrip("#")) and not short.endswith("#"):
            continue
        fixed = [i for i, pair in enumerate(zip(one, other, strict=False)) if {*pair} == {_LITERAL}]
        left, right = (_by_levels(by_shape[shape], fixed) for shape in (one, other))
        if common := left.keys() & right.keys():
            return [left[key] + right[key] for key in common]
    return []


def _by_levels(filters: list[str], positions: list[int]) -> dict[Hashable, list[str]]:
    groups: dict[Hashable, list[str]] = defaultdict(list)
    for text in filters:
        levels = text.split("/")
        groups[_reserved_root(text), *(levels[i] for i in positions)].append(text)
    return groups


def _reserved_root(text: str) -> str:
    """A first level such as `$SYS`, which no wildcard matches."""
    return text.partition("/")[0] if text.startswith("$") else ""
