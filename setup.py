"""What pyproject.toml cannot say: the optional C extension, and the start-up file for children."""

import sys
import sysconfig

from setuptools import Extension, setup
from setuptools.command.build_py import build_py

TRACING = "src/pytest_cbre/tracing"


class BuildWithStartupFile(build_py):
    """Python reads a .pth file only at the top of site-packages, outside any package."""

    def run(self):
        super().run()
        # An editable wheel is put together in ``install_lib``, and leaves ``build_lib`` out.
        install = self.get_finalized_command("install")
        top = install.install_lib if self.editable_mode else self.build_lib
        self.mkpath(top)
        self.copy_file(f"{TRACING}/pytest_cbre.pth", top)


native = Extension(
    "pytest_cbre.tracing._native",
    sources=[f"{TRACING}/_native.c"],
    depends=[f"{TRACING}/_recording.h", f"{TRACING}/_table.h"],
    optional=True,
)
# The C code counts on CPython's global interpreter lock.
can_build = sys.implementation.name == "cpython" and not sysconfig.get_config_var("Py_GIL_DISABLED")

setup(ext_modules=[native] if can_build else [], cmdclass={"build_py": BuildWithStartupFile})
