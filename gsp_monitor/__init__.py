"""Hear a few sensors of a network and reconstruct all of them.

The names in `__all__` are the Python API; everything else is internal. They load on first use,
because the command line must limit BLAS threads before NumPy is imported.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "FourierBasis",
    "Reconstructor",
    "SensorModel",
    "Stream",
    "Support",
    "SupportTracker",
    "align_basis",
    "check_sensors",
    "fill_gaps",
    "fourier_basis",
    "graph_from_coordinates",
    "graph_from_edges",
    "graph_from_readings",
    "recover_support",
    "select_nodes",
]

if TYPE_CHECKING:
    from gsp_monitor.library import SensorModel, Stream, check_sensors, fill_gaps
    from gsp_monitor.spectral import (
        FourierBasis,
        Reconstructor,
        Support,
        SupportTracker,
        align_basis,
        fourier_basis,
        graph_from_coordinates,
        graph_from_edges,
        graph_from_readings,
        recover_support,
        select_nodes,
    )
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        spectral = import_module("gsp_monitor.spectral")
        home = spectral if name in spectral.__all__ else import_module("gsp_monitor.library")
        return getattr(home, name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
