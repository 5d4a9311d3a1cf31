"""Builds the compiled modules. Everything else is in pyproject.toml."""

import sys
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

ENGINE = Path("rtfilter/engine/native")

if sys.platform == "win32":
    FLAGS = ["/O2", "/std:c11", "/experimental:c11atomics"]
else:
    # Never -ffast-math: the engine must see NaN to keep it out.
    FLAGS = ["-O3", "-g0", "-fno-trapping-math", "-fno-math-errno", "-ffp-contract=fast", "-fopenmp-simd"]


def extension(binding: Path) -> Extension:
    """A Cython binding, linked with the C in the `native` folder beside it."""
    native = binding.parent / "native"
    return Extension(
        ".".join(binding.with_suffix("").parts),
        sources=[path.as_posix() for path in (binding, *sorted(native.glob("*.c")))],
        depends=[path.as_posix() for path in sorted({*native.glob("*.h"), *native.glob("*/*"), *ENGINE.glob("*.h")})],
        include_dirs=[str(native), str(ENGINE), numpy.get_include()],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
        extra_compile_args=FLAGS,
    )


extensions = [extension(binding) for binding in sorted(Path("rtfilter").glob("*/*.pyx"))]
setup(ext_modules=cythonize(extensions, build_dir="build/cython", language_level=3))
