"""Keeping the daemon's resident memory small, and a fit within its container's."""

import ctypes
import importlib.util
import re
import resource
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np

UNUSED_NUMPY = ("ctypeslib", "f2py", "fft", "polynomial", "testing")
M_ARENA_MAX = -8  # from glibc's malloc.h
CONTAINER = Path("/sys/fs/cgroup")  # a container sees its own group at the root
RESERVE = 32 * 2**20  # for the daemon to grow into, and for the code of both processes


def defer_unused_numpy() -> None:
    """Call before SciPy is imported: it loads every part of NumPy, and these take 4 MB."""
    for name in UNUSED_NUMPY:
        full_name = f"numpy.{name}"
        spec = None if full_name in sys.modules else importlib.util.find_spec(full_name)
        if spec and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            module = sys.modules[full_name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(np, name, module)


def share_one_heap() -> None:
    """Call before any thread starts: glibc would give each a heap whose end it does not trim."""
    if set_option := getattr(ctypes.CDLL(None), "mallopt", None):
        set_option(M_ARENA_MAX, 1)


def release_free_memory() -> None:
    """For after a fit: glibc keeps what was freed in the middle of its heap."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(ctypes.c_size_t(0))


def stay_within_container() -> None:
    """Kubernetes kills a whole container that passes its limit. Get a MemoryError before that."""
    with suppress(OSError, ValueError):  # no such group, or its limit is "max"
        limit = int((CONTAINER / "memory.max").read_text())
        if not int((CONTAINER / "memory.oom.group").read_text()):
            return
        from scipy.linalg.blas import dgemm

        # Each OpenBLAS maps a buffer at its first use, and exits or hangs if it cannot.
        square = np.ones((256, 256))
        dgemm(1.0, square @ square, square)
        cache = _total(CONTAINER / "memory.stat", "(?:in)?active_file")
        room = limit - int((CONTAINER / "memory.current").read_text()) + cache - RESERVE
        own = 1024 * _total(Path("/proc/self/status"), "VmData:")
        _, hard = resource.getrlimit(resource.RLIMIT_DATA)
        resource.setrlimit(resource.RLIMIT_DATA, (own + max(room, 0), hard))


def _total(path: Path, key: str) -> int:
    return sum(map(int, re.findall(rf"^{key}\s+(\d+)", path.read_text(), re.MULTILINE)))
