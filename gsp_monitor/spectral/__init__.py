"""Support identification and iterative sampling of bandlimited graph signals.

After Hashemi, Shafipour, Vikalo and Mateos, arXiv:1807.07184. Arrays in, arrays out. In shapes,
N counts nodes, P frames, F the frequencies of a basis, k those of a band, and m sampled nodes.
"""

from gsp_monitor.spectral.basis import FourierBasis, align_basis, fourier_basis
from gsp_monitor.spectral.graphs import (
    graph_from_coordinates,
    graph_from_edges,
    graph_from_readings,
)
from gsp_monitor.spectral.reconstruction import Reconstructor
from gsp_monitor.spectral.selection import select_nodes
from gsp_monitor.spectral.support import Support, SupportTracker, recover_support

__all__ = [
    "FourierBasis",
    "Reconstructor",
    "Support",
    "SupportTracker",
    "align_basis",
    "fourier_basis",
    "graph_from_coordinates",
    "graph_from_edges",
    "graph_from_readings",
    "recover_support",
    "select_nodes",
]
