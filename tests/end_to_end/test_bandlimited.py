"""The paper's promise through mosquitto: k sensors are heard, and all of them come out exact."""

import numpy as np
import pytest

from gsp_monitor.engine.outputs import Phase
from gsp_monitor.spectral import fourier_basis
from tests.support.broker import Mosquitto
from tests.support.daemon import ERROR, SIGNAL, STATUS, running
from tests.support.graphs import geometric, random_graph

N_NODES, SCORED_FRAMES = 30, 10
NODES = [f"n{index}" for index in range(N_NODES)]


def write_edges(path, adjacency):
    edges = adjacency.tocoo()
    triples = zip(edges.row, edges.col, edges.data.tolist(), strict=True)
    lines = [f"{NODES[a]},{NODES[b]},{weight!r}" for a, b, weight in triples if a < b]
    path.write_text("\n".join(["source,target,weight", *lines]))


@pytest.mark.parametrize(
    ("family", "operator", "support", "choices"),
    [
        (geometric, "laplacian", [0, 1, 4, 9, 17], {}),
        (
            random_graph,
            "adjacency",
            [2, 3, 11, 12, 20, 25, 29],
            {"method": "iterative", "estimator": "least_squares"},
        ),
    ],
    ids=["defaults", "the paper's method"],
)
def test_it_finds_the_band_hears_k_sensors_and_is_exact(
    tmp_path, family, operator, support, choices
):
    rng = np.random.default_rng(1)
    adjacency = family(N_NODES, rng)
    band = fourier_basis(adjacency, operator).vectors[:, support]
    write_edges(tmp_path / "edges.csv", adjacency)
    sections = {
        "graph": {"nodes": NODES, "edges": "edges.csv", "operator": operator},
        "learning": None,
        "sampling": {"sensors": None, "audit": 0, **choices},
    }
    truths = []
    with Mosquitto(tmp_path) as broker, running(tmp_path, broker, **sections) as rig:

        def play():
            truths.append(dict(zip(NODES, band @ rng.normal(0, 10, len(support)), strict=True)))
            rig.send((f"sensors/{node}", repr(float(x))) for node, x in truths[-1].items())
            return rig.step()

        while play().status.phase is Phase.LEARNING:
            assert len(truths) < 100, rig.view.status.waiting_for
        mark = len(broker.log())
        for _ in range(SCORED_FRAMES):
            play()
        signals = rig.published(SIGNAL, len(truths))
        error, status = rig.published(ERROR, SCORED_FRAMES)[-1], rig.peer.json(STATUS)[-1]
        delivered = broker.delivered(rig.daemon.client_id, mark)

    assert (status["phase"], status["bandwidth"]) == ("sampling", len(support))
    assert sorted(status["support"]) == support
    assert len(status["sampling_set"]) == len(support)
    topics = [f"sensors/{node}" for node in status["sampling_set"]]
    assert sorted(delivered) == sorted(SCORED_FRAMES * topics)
    for signal, truth in zip(signals[-SCORED_FRAMES:], truths[-SCORED_FRAMES:], strict=True):
        assert sorted(signal["measured"]) == sorted(status["sampling_set"])
        assert signal["values"] == pytest.approx(truth, abs=1e-6)
    assert error["audit_rmse"] is None
    assert error["expected_rmse"] < 1e-3
