import doctest
import re
import subprocess
import sys

import numpy as np
import pytest

import gsp_monitor as gsp
from gsp_monitor import library, spectral
from tests.support.reference import ROOT

MANUAL = ROOT / "docs" / "library.md"
BAND = np.eye(4)[:, :2]
MASKED = np.ma.masked_equal([0, 1, 2, 3], 3)


def modules_after(code):
    command = [sys.executable, "-c", f"{code}\nimport sys; print(*sys.modules)"]
    return set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())


def test_the_package_exports_the_library_and_the_manual_names_all_of_it():
    assert gsp.__all__ == sorted([*spectral.__all__, *library.__all__])
    for name in gsp.__all__:
        assert getattr(gsp, name) is getattr(library if name in library.__all__ else spectral, name)
        assert name in dir(gsp)
        assert f"`{name}" in MANUAL.read_text(encoding="utf-8")
    assert not hasattr(gsp, "estimate_bandwidth")


def test_the_manuals_examples_run():
    blocks = re.findall(r"```pycon\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)
    example = doctest.DocTestParser().get_doctest("".join(blocks), {}, MANUAL.name, None, 0)
    result = doctest.DocTestRunner().run(example)
    assert result.attempted and not result.failed


def test_a_masked_reading_is_a_gap():
    frames = np.random.default_rng(0).normal(size=(9, 4))
    frames[3, 1] = -9999
    masked = np.ma.masked_equal(frames, -9999)
    expected = gsp.graph_from_readings(masked.filled(np.nan)).toarray()
    for table in (masked, list(masked), [list(row) for row in masked]):
        np.testing.assert_array_equal(gsp.graph_from_readings(table).toarray(), expected)
    signal = gsp.Reconstructor(BAND, [0, 1]).reconstruct(masked[2:4, :2])
    np.testing.assert_allclose(signal, [[*frames[2, :2], 0, 0], [np.nan] * 4])


def test_the_command_line_loads_without_numpy():
    assert "numpy" not in modules_after("import gsp_monitor.cli")


def test_a_small_network_needs_no_more_of_scipy_than_sparse_arrays():
    used = modules_after(
        "import gsp_monitor as gsp\n"
        "basis = gsp.fourier_basis(gsp.graph_from_coordinates([[0], [1], [3]]), n_frequencies=2)\n"
        "gsp.Reconstructor(basis.vectors, gsp.select_nodes(basis.vectors, 3))"
    )
    extra = used - modules_after("import scipy.sparse")
    assert not [name for name in extra if name.startswith(("scipy", "gsp_monitor.library"))]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gsp.graph_from_edges(0, [], []), "n_nodes must be an integer of at least 1"),
        (lambda: gsp.graph_from_edges(2, [0], [2]), "targets must lie between 0 and 1"),
        (lambda: gsp.graph_from_edges(2, ["a"], [1]), "sources must be a sequence of integer"),
        (lambda: gsp.graph_from_edges(2, [0, 1], [1]), "2 sources but 1 targets"),
        (lambda: gsp.graph_from_edges(2, [0], [1], [-1]), "weights must not be negative"),
        (lambda: gsp.graph_from_coordinates([1, 2]), "coordinates must have shape"),
        (lambda: gsp.graph_from_coordinates([[0], [1, 2]]), "coordinates must be an array"),
        (lambda: gsp.graph_from_coordinates([[np.nan]]), "coordinates must be finite"),
        (lambda: gsp.graph_from_coordinates([[120, 30]], geographic=True), "latitude"),
        (lambda: gsp.graph_from_coordinates([[0]], neighbours=0), "neighbours must be"),
        (lambda: gsp.graph_from_readings([1, 2]), "frames must have shape"),
        (lambda: gsp.graph_from_readings([[np.inf]]), "infinities"),
        (lambda: gsp.fourier_basis(BAND), "adjacency must have shape"),
        (lambda: gsp.fourier_basis([[-1]]), "negative weights"),
        (lambda: gsp.fourier_basis([[1j]]), "not complex"),
        (lambda: gsp.fourier_basis([[0]], "walk"), "operator must be one of"),
        (lambda: gsp.fourier_basis([[0]], n_frequencies=0), "n_frequencies must be"),
        (lambda: gsp.align_basis(gsp.fourier_basis([[0]]), BAND), "frames must have shape"),
        (lambda: gsp.SupportTracker(BAND).estimate(), "at least one frame"),
        (lambda: gsp.recover_support(BAND, BAND), "one row per frame"),
        (lambda: gsp.recover_support(BAND, [np.nan] * 4), "frames must be finite"),
        (lambda: gsp.recover_support(BAND, BAND.T, 3), "bandwidth must be an integer from 1 to 2"),
        (lambda: gsp.recover_support(BAND, BAND.T, max_bandwidth=0), "max_bandwidth must be"),
        (lambda: gsp.recover_support(BAND, BAND.T, noise_norm=-1), "noise_norm must be"),
        (lambda: gsp.recover_support(BAND, MASKED), "masked; use fill_gaps"),
        (lambda: gsp.SupportTracker(BAND).add([MASKED]), "masked; use fill_gaps"),
        (lambda: gsp.graph_from_coordinates(MASKED[:, None]), "no NaN or mask"),
        (lambda: gsp.graph_from_edges(4, MASKED, [0] * 4), "sources must be a sequence"),
        (lambda: gsp.fourier_basis([MASKED] * 4), "no NaN or mask"),
        (lambda: gsp.select_nodes(BAND, candidates=MASKED > 0), "boolean mask"),
        (lambda: gsp.select_nodes(BAND.T), "band must have shape"),
        (lambda: gsp.select_nodes(BAND, 5), "n_samples must be an integer from 1 to 4"),
        (lambda: gsp.select_nodes(BAND, 1, preselected=[0, 1]), "from 2 to 4"),
        (lambda: gsp.select_nodes(BAND, preselected=[1, 1]), "twice"),
        (lambda: gsp.select_nodes(BAND, residual_node=-1), "residual_node must be"),
        (lambda: gsp.select_nodes(BAND, candidates=[0, 1, 2, 3]), "boolean mask"),
        (lambda: gsp.select_nodes(BAND, noise_variance=[1]), "noise_variance must have shape"),
        (lambda: gsp.Reconstructor(BAND, []), "at least one node"),
        (lambda: gsp.Reconstructor(BAND, [0, 1], [1, 1]), "noise_covariance must have shape"),
        (lambda: gsp.Reconstructor(BAND, [0, 1], -np.eye(4)), "semidefinite"),
        (lambda: gsp.Reconstructor(BAND, [0, 1], np.tri(4)), "symmetric"),
        (lambda: gsp.Reconstructor(BAND, [0, 1]).reconstruct([1, 2, 3]), "samples must be"),
        (lambda: gsp.Reconstructor(BAND, [0, 1]).error_bound(np.nan), "noise_norm must be"),
    ],
)
def test_a_bad_argument_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
