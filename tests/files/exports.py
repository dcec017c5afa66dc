"""One small network, to be written out as each logger or tool would."""

from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

ROOMS = ("barn", "dairy", "loft")
STEP, N_ROWS = 900, 24
START = datetime(2024, 5, 17, 6)
MOMENTS = [START + timedelta(seconds=STEP * row) for row in range(N_ROWS)]
TIMES = [int(moment.replace(tzinfo=UTC).timestamp()) for moment in MOMENTS]
WARMTH = np.round(15 + np.arange(3) + np.random.default_rng(3).normal(size=(N_ROWS, 3)), 2)
DAMP = np.round(3 * WARMTH + 10, 1)


def wide(header, line, footer=""):
    """`line` is formatted with the row's number n, its time t and u, and the readings v and h."""
    rows = (
        line.format(n=n + 1, t=MOMENTS[n], u=TIMES[n], v=WARMTH[n], h=DAMP[n])
        for n in range(N_ROWS)
    )
    return "\n".join([header, *rows, footer])


def long(header, line, by_room=False):
    """Likewise for each room, which is `r`, with the number `i`."""
    cells = [(n, i) for n in range(N_ROWS) for i in range(3)]
    cells.sort(key=lambda cell: cell[by_room])
    rows = (
        line.format(k=k, i=i, r=ROOMS[i], t=MOMENTS[n], u=TIMES[n], v=WARMTH[n, i], h=DAMP[n, i])
        for k, (n, i) in enumerate(cells)
    )
    return "\n".join([*filter(None, [header]), *rows, ""])


def assert_network(result, nodes=ROOMS, values=WARMTH, hours=0):
    assert result.nodes == tuple(nodes)
    assert_array_equal(result.times, np.add(TIMES, 3600 * hours))
    assert_allclose(result.values, values, rtol=1e-6)
