"""When each sensor's device reports, as the page, the API and the metrics all tell it."""

import math
from enum import StrEnum
from itertools import compress
from typing import NamedTuple

import numpy as np

from gsp_monitor.outputs.view import LiveView, QuantityView


class Rule(StrEnum):
    """What a device was told to report."""

    EVERY_READING = "every_reading"
    INTERVAL = "interval"
    THRESHOLD = "threshold"


class Reporting(NamedTuple):
    """Of one sensor. None is for what it does not have."""

    device: str
    rule: Rule | None  # None if we command nothing
    threshold: float | None
    interval: float | None  # in seconds; with a threshold, the heartbeat
    band: float | None  # how far from its last report its silence says that it may be
    obeys: bool | None  # True for as long as its traffic does not contradict a saving order


def reporting_of(view: LiveView, quantity: QuantityView) -> dict[str, Reporting]:
    """By sensor. Empty if no device is commanded or reports on change by itself."""
    orders, nodes = quantity.status.orders, view.network.nodes
    nothing = np.full(len(nodes), np.nan)
    widths = nothing if quantity.status.widths is None else quantity.status.widths
    if orders is None and np.isnan(widths).all():
        return {}
    columns = (orders.thresholds, orders.intervals) if orders else (nothing, nothing)
    rows = zip(nodes, *(column.tolist() for column in (*columns, widths)), strict=True)
    ignoring, found = set(view.savings.ignoring), {}
    for node, *numbers in compress(rows, ~quantity.lacking):
        threshold, interval, band = (x if 0 < x < math.inf else None for x in numbers)
        rule = Rule.THRESHOLD if threshold else Rule.INTERVAL if interval else Rule.EVERY_READING
        device = view.device_names.get(node, node)
        obeys = False if device in ignoring else True if threshold or interval else None
        found[node] = Reporting(device, rule if orders else None, threshold, interval, band, obeys)
    return found
