"""The sensors on their floor plan: a shape for each one's role, and a colour for its value."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.engine.outputs import Role
from gsp_monitor.web.axes import linear_axis
from gsp_monitor.web.floor_plan import FloorPlan

# Beyond this, marks that look alike share one path and lose their tooltips and links.
MOST_SINGLE_MARKS = 500
COLOUR_STEPS = 10
# Lightness rises all the way, so the order survives colour blindness and a grey print.
RAMP = ((66, 56, 140), (44, 113, 160), (31, 160, 150), (122, 205, 96), (250, 228, 60))
# In the order of drawing, so that the rarer ones come out on top.
ROLES = (Role.RESTING, Role.LEARNING, Role.SILENT, Role.AUDITED, Role.SAMPLED, Role.SUSPECT)
# However crowded the map, these must be found at a glance.
_LEAST_RADII = {Role.SAMPLED: 2.2, Role.AUDITED: 2.2, Role.SILENT: 5.0, Role.SUSPECT: 6.0}
_CORNERS = {
    Role.SAMPLED: ((-1, -1), (1, -1), (1, 1), (-1, 1)),
    Role.AUDITED: ((0, -1.3), (1.3, 0), (0, 1.3), (-1.3, 0)),
    Role.SUSPECT: ((0, -1.4), (1.3, 0.95), (-1.3, 0.95)),
    Role.SILENT: (
        *((0, -0.4), (0.7, -1.1), (1.1, -0.7), (0.4, 0), (1.1, 0.7), (0.7, 1.1)),
        *((0, 0.4), (-0.7, 1.1), (-1.1, 0.7), (-0.4, 0), (-1.1, -0.7), (-0.7, -1.1)),
    ),
}


class Mark(NamedTuple):
    role: Role
    colour: str | None  # None without a value
    path: str
    title: str = ""
    node: str = ""  # these two only if it stands for one sensor


@dataclass(frozen=True)
class NetworkMap:
    plan: FloorPlan
    marks: list[Mark]
    counts: dict[Role, int]
    colours: list[str]  # of the legend's steps; empty when no sensor has a value
    steps: list[str]  # their edges


def outline(role: Role, radius: float) -> str:
    """The role's shape around the current point, as a piece of an SVG path."""
    if role not in _CORNERS:
        r = round(0.85 * radius if role is Role.RESTING else radius, 1)
        return f"m{-r},0a{r},{r} 0 1 0 {2 * r},0a{r},{r} 0 1 0 {-2 * r},0z"
    moves = np.diff(radius * np.array(_CORNERS[role]), axis=0, prepend=0)
    return f"m{' '.join(f'{x:.1f},{y:.1f}' for x, y in moves)}z"


def network_map(
    plan: FloorPlan, roles: Sequence[Role], values: FloatArray, title_of: Callable[[int], str]
) -> NetworkMap:
    trusted = values[np.isfinite(values) & [role is not Role.SUSPECT for role in roles]]
    axis = linear_axis(_without_outliers(trusted), COLOUR_STEPS)
    colours = _ramp(len(axis.ticks) - 1) if trusted.size else []
    steps = np.minimum(axis.place(values) * len(colours), len(colours) - 1)
    groups: dict[tuple[Role, int], list[int]] = defaultdict(list)
    for node, key in enumerate(zip(roles, np.nan_to_num(steps, nan=-1).tolist(), strict=True)):
        groups[key[0], int(key[1])].append(node)

    marks = []
    for role, step in sorted(groups, key=lambda key: ROLES.index(key[0])):
        shape = outline(role, max(plan.radius, _LEAST_RADII.get(role, 0)))
        colour = colours[step] if step >= 0 else None
        paths = {node: f"M{plan.spots[node]}{shape}" for node in groups[role, step]}
        if len(roles) <= MOST_SINGLE_MARKS:
            marks += [Mark(role, colour, d, title_of(i), plan.nodes[i]) for i, d in paths.items()]
        else:
            marks.append(Mark(role, colour, "".join(paths.values())))
    tally = Counter(roles)
    counts = {role: tally[role] for role in Role if tally[role]}
    edges = list(axis.ticks.values())
    edges[0] = f"≤{edges[0]}" if (values < axis.low).any() else edges[0]
    edges[-1] = f"≥{edges[-1]}" if (values > axis.high).any() else edges[-1]
    return NetworkMap(plan, marks, counts, colours, edges)


def _without_outliers(values: FloatArray) -> FloatArray:
    """One far value must not squeeze all the others into one colour."""
    low, high = np.quantile(values, [0.1, 0.9]) if values.size else (0, 0)
    reach = 1.5 * (high - low) or np.inf
    return np.asarray(values[(values >= low - reach) & (values <= high + reach)])


def _ramp(n_steps: int) -> list[str]:
    at = np.linspace(0, len(RAMP) - 1, n_steps)
    channels = (np.interp(at, range(len(RAMP)), channel) for channel in zip(*RAMP, strict=True))
    return [f"#{bytes(map(round, rgb)).hex()}" for rgb in zip(*channels, strict=True)]
