"""Notes on readings that would be better replayed with another flag."""

import math
import shlex
from itertools import islice

import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.engine.kinds.looks import apparent_kind
from gsp_monitor.inputs import Quantity

GAP_MARKERS = (-99999, -9999, -7999, -6999, -999.9, -999, -99.9, 999.9, 9999, 99999)  # of loggers
LOOKS = {"counter": "only rise, like a meter's total", "angle": "wrap round, like a direction"}


def hints_for(values: FloatArray, quantity: Quantity, field: str | None) -> list[str]:
    hints = _gap_markers(values)
    if quantity.kind == "level" and (kind := apparent_kind(values)) != "level":
        flag = shlex.quote(f"{field}={kind}" if quantity.name else kind)
        hints.append(
            f"the readings {LOOKS[kind]}; if so, use --kind {flag} "
            f"(or kind: {kind} in the configuration)"
        )
    return hints


def _gap_markers(values: FloatArray) -> list[str]:
    is_marker = np.isin(values, GAP_MARKERS)
    others = values[~is_marker & ~np.isnan(values)] if is_marker.any() else values[:0]
    if not others.size:
        return []
    spread = float(np.ptp(others)) + 1
    low, high = math.floor(others.min() - spread), math.ceil(others.max() + spread)
    far = (marker for marker in np.unique(values[is_marker]) if not low <= marker <= high)
    return [
        f"{marker:g} is far from all other readings; if it marks a gap, use --range {low} {high} "
        "(or input.range in the configuration)"
        for marker in islice(far, 1)
    ]
