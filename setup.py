"""The C extensions. Everything else is declared in pyproject.toml."""

import os
import subprocess
import sys
import sysconfig
from glob import glob

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError

# The kernels say where to fuse a multiply and an add. Were the compiler to choose, a pixel could
# depend on its place in a tile.
FLAGS = ["-O3", "-Wall", "-Wextra", "-ffp-contract=off", "-fno-math-errno"]
# One build serves every later Python. But a free-threaded one has no such stable interface.
IS_STABLE = not sysconfig.get_config_var("Py_GIL_DISABLED")
INTERFACE = ("Py_LIMITED_API", "0x030B0000") if IS_STABLE else ("Py_GIL_DISABLED", "1")
# To build the wheel for 64-bit Windows on another system, name the folder of a Windows Python.
WINDOWS_PYTHON = os.environ.get("GBLUR_WINDOWS_PYTHON")


class BuildWithZig(build_ext):
    """The core is written in the vector extension of GCC and Clang, which MSVC lacks.

    So on Windows pip fetches Zig, which holds Clang. Unlike MinGW's GCC, Clang aligns the stack
    for AVX.
    """

    def get_ext_filename(self, name):
        return os.path.join(*name.split(".")) + ".pyd"

    def build_extension(self, extension):
        target = self.get_ext_fullpath(extension.name)
        os.makedirs(os.path.dirname(target), exist_ok=True)
        processor = "aarch64" if sysconfig.get_platform() == "win-arm64" else "x86_64"
        command = [sys.executable, "-m", "ziglang", "cc", "-target", f"{processor}-windows-gnu"]
        command += [*FLAGS, "-shared", "-s", "-D" + "=".join(INTERFACE)]
        python = WINDOWS_PYTHON or sys.base_prefix
        command += ["-I" + os.path.join(python, "include"), *extension.sources]
        library = "python3.lib" if IS_STABLE else f"python3{sys.version_info.minor}t.lib"
        command += [os.path.join(python, "libs", library), "-o", target]
        if subprocess.run(command).returncode:
            raise CompileError("Zig could not compile the core")
        for import_library in glob(os.path.join(os.path.dirname(target), "*.lib")):
            os.remove(import_library)


def extension(name, sources):
    return Extension(
        name,
        sources=sorted(glob(sources)),
        depends=glob(os.path.dirname(sources) + "/*.h"),
        define_macros=[INTERFACE],
        py_limited_api=IS_STABLE,
        # Debugging information would make the core several times as large, and slower to build.
        extra_compile_args=[*FLAGS, "-fvisibility=hidden", "-g0"],
        optional=True,  # without a compiler, gblur runs on NumPy
    )


setup(
    ext_modules=[
        extension("gblur.engine._native", "gblur/engine/_core/*.c"),
        extension("gblur.formats._predictors", "gblur/formats/_core/predictors.c"),
        extension("gblur.formats._blocks", "gblur/formats/_core/blocks*.c"),
    ],
    cmdclass={"build_ext": BuildWithZig} if sys.platform == "win32" or WINDOWS_PYTHON else {},
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if IS_STABLE else {},
)
