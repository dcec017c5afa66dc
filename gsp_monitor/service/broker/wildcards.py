"""Fitting a set of topic filters under a broker's limit on subscriptions."""

from collections import defaultdict
from collections.abc import Hashable, Set

from gsp_monitor.devices.topic_filters import disjoint_cover, few_filters, widen


def at_most(filters: Set[str], limit: int | None) -> Set[str]:
    """The same set if it fits. Otherwise filters that cover it, with as few wildcards as will do.

    Topics with nothing in common are not joined, so the result may still be too many.
    """
    if limit is None or len(filters) <= limit:
        return filters
    while len(filters) > limit:
        levels = range(max(text.count("/") for text in filters) + 1)
        fewest = min((_joined_at(level, filters) for level in levels), key=len)
        if len(fewest) == len(filters):
            filters = few_filters(filters)
            break
        filters = fewest
    return set(disjoint_cover(filters).values())


def _joined_at(level: int, filters: Set[str]) -> Set[str]:
    """With + for those that differ only at this level, and have another one in common."""
    groups: dict[Hashable, list[str]] = defaultdict(list)
    for text in filters:
        parts = text.split("/")
        reserved = level == 0 and text.startswith("$")  # no wildcard matches such a root
        others = (*parts[:level], "+", *parts[level + 1 :])
        stays = reserved or level >= len(parts) or set(others) <= {"+", "#"}
        groups[text if stays else others].append(text)
    return set(map(widen, groups.values()))
