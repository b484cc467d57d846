"""The C extension. Everything else is declared in pyproject.toml."""

from glob import glob

from setuptools import Extension, setup

setup(
    ext_modules=[
        Extension(
            "gblur.engine._native",
            sources=sorted(glob("gblur/engine/_core/*.c")),
            depends=sorted(glob("gblur/engine/_core/*.h")),
            define_macros=[("Py_LIMITED_API", "0x030B0000")],
            py_limited_api=True,
            # The kernels say where to fuse a multiply and an add; were the compiler to
            # choose, a pixel could depend on its place in a tile.
            extra_compile_args=[
                "-O3",
                "-Wall",
                "-Wextra",
                "-ffp-contract=off",
                "-fno-math-errno",
                "-fvisibility=hidden",
            ],
            optional=True,  # without a compiler, gblur runs on NumPy
        )
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
