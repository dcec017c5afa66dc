"""Keeping the daemon's resident memory small."""

import ctypes
import importlib.util
import sys

import numpy as np

UNUSED_NUMPY = ("ctypeslib", "f2py", "fft", "polynomial", "testing")
M_ARENA_MAX = -8  # from glibc's malloc.h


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
