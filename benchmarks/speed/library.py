"""The library's two kernels against SciPy and PySensors."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from scipy.linalg import qr

from benchmarks.speed.row import Row
from gsp_monitor.arrays import FloatArray
from gsp_monitor.spectral import Reconstructor, select_nodes

ROUNDS = 9


def selection(_: Path) -> Iterator[Row]:
    band = _band(5000, 300)
    ours, peer = _race(1, lambda: select_nodes(band), lambda: qr(band.T, mode="r", pivoting=True))
    yield Row(
        "Algorithm 1, N = 5,000, k = 300",
        f"{1e3 * ours:.0f} ms",
        f"SciPy's pivoted QR: {1e3 * peer:.0f} ms",
        f"{ours / peer:.2f} of its time",
    )


def reconstruction(_: Path) -> Iterator[Row]:
    from pysensors.basis import SVD
    from pysensors.reconstruction import SSPOR

    band = _band(1000, 150)
    frames = np.random.default_rng(1).normal(size=(400, 150)) @ band.T
    model = SSPOR(SVD(n_basis_modes=150, random_state=0), n_sensors=150).fit(frames, quiet=True)
    nodes = model.get_selected_sensors()
    reconstructor, samples = Reconstructor(band, nodes), frames[0, nodes]
    np.testing.assert_allclose(reconstructor.reconstruct(samples), frames[0], atol=1e-8)
    ours, *peers = _race(
        200,
        lambda: reconstructor.reconstruct(samples),
        lambda: model.predict(samples, noise=0.1),
        lambda: model.predict(samples, method="unregularized"),
    )
    peer = min(peers)
    yield Row(
        "One reconstruction, N = 1,000, k = 150",
        f"{1e6 * ours:.0f} µs",
        f"PySensors' `predict`: {1e6 * peer:.0f} µs",
        f"{peer / ours:.1f} times faster",
    )


def _band(n_nodes: int, bandwidth: int) -> FloatArray:
    return np.linalg.qr(np.random.default_rng(0).normal(size=(n_nodes, bandwidth)))[0]


def _race(calls: int, *contenders: Callable[[], object]) -> list[float]:
    """The median CPU seconds of a call. They take turns, so that all meet the same machine."""
    seconds = np.empty((ROUNDS, len(contenders)))
    for turn, column in np.ndindex(seconds.shape):
        start = time.process_time()
        for _ in range(calls):
            contenders[column]()
        seconds[turn, column] = (time.process_time() - start) / calls
    return list(map(float, np.median(seconds, axis=0)))
