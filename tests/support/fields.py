"""Simulated networks for the engine, and a short way to replay them."""

from dataclasses import fields

import numpy as np

from gsp_monitor.config.method import LearningConfig, SamplingConfig
from gsp_monitor.engine.replay.run import replay
from gsp_monitor.inputs import Network, Quantity, Recording, Settings
from gsp_monitor.spectral import fourier_basis, graph_from_coordinates

PERIOD, START = 60.0, 1_700_000_040.0
LEARN = 120
# Most tests are not about tuning, which takes nearly all of a fit's time.
UNTUNED = {
    "structure": "full",
    "graph_weight": 0.02,
    "locality": 0.0,
    "ridge": 0.002,
    "persistence": 0.25,
    "adaptive": True,
}


def network_of(n_nodes=24, seed=0):
    places = np.random.default_rng(seed).random((n_nodes, 2))
    return Network(tuple(f"s{node}" for node in range(n_nodes)), places)


def frequencies_of(network):
    return fourier_basis(graph_from_coordinates(network.coordinates), "laplacian").vectors


def wandering(n_frames, n_series, memory, rng):
    """AR(1) series of unit variance."""
    series = rng.normal(size=(n_frames, n_series))
    for row in range(1, n_frames):
        series[row] = memory * series[row - 1] + np.sqrt(1 - memory**2) * series[row]
    return series


def field(network, n_frames, support=(0, 1, 2, 3), noise=0.05, memory=0.8, own=0.0, seed=1):
    """Readings near 20: a bandlimited signal, each sensor's own slow wander, and white noise."""
    rng, n_nodes = np.random.default_rng(seed), len(network.nodes)
    band = frequencies_of(network)[:, list(support)] * np.sqrt(n_nodes / len(support))
    shared = wandering(n_frames, len(support), memory, rng) @ band.T
    slow = own * wandering(n_frames, n_nodes, 0.99, rng)
    return 20 + shared + slow + noise * rng.normal(size=shared.shape)


def recording_of(network, values, start=START, period=PERIOD):
    return Recording(network.nodes, start + period * np.arange(len(values)), values)


def settings_with(period, sampling, **keys):
    """Of one quantity, which gets the keys that are its own, and the errors of `sampling`."""
    own = {each.name: keys.pop(each.name) for each in fields(Quantity) if each.name in keys}
    errors = sampling.model_dump(include={"target_error", "max_error"})
    return Settings(
        period,
        sampling=sampling.model_copy(update=dict.fromkeys(errors)),
        **{"quantities": (Quantity(**errors, **own),), **keys},
    )


def settings_of(sampling=None, learning=None, period=PERIOD, **others):
    return settings_with(
        period,
        SamplingConfig(**sampling or {}),
        learning=LearningConfig(**learning or {}),
        **{"learn_frames": LEARN, "fixed_hyperparameters": UNTUNED, **others},
    )


def play(network, values, sampling=None, learning=None, **others):
    settings = settings_of(sampling, learning, **others)
    return replay(network, settings, recording_of(network, values, period=settings.period))


def events_of(run, kind):
    """The row and the event, for each event of a kind."""
    found = [event for event in run.events if event.kind == kind]
    return [(round((event.time - START) / PERIOD), event) for event in found]


def always_heard(run, rows):
    return set(np.flatnonzero(run.measured[rows].all(axis=0)).tolist())


def rmse(run, truth, rows=slice(LEARN, None), nodes=slice(None)):
    misses = (run.values - truth)[rows][:, nodes][~run.measured[rows][:, nodes]]
    return float(np.sqrt(np.mean(misses**2)))


def covered(run, truth, rows, nodes=slice(None)):
    """The share of the estimates that lie within 1.96 stddev of the truth."""
    inside = (np.abs(run.values - truth) <= 1.96 * run.stddev)[rows][:, nodes]
    return float(inside[(~run.measured & ~np.isnan(truth))[rows][:, nodes]].mean())
