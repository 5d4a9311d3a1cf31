"""Shortcuts for a process that runs nothing but rtfilter. A library must not take them."""

import os
import sys
import types


def start_lean() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # unused here, and its idle threads spin
    # pyFFTW would import scipy and Dask, wherever they are installed, for wrappers that go unused: most of a second.
    # Its config serves only those wrappers, and imports multiprocessing.
    for unused in ("pyfftw.interfaces", "pyfftw.config"):
        sys.modules.setdefault(unused, types.ModuleType(unused))
