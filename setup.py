"""What pyproject.toml cannot say: the optional C extension, and the start-up file for children."""

import sys
import sysconfig

from setuptools import Extension, setup
from setuptools.command.build_py import build_py

TRACING = "pytest_cbre/tracing"


class BuildWithStartupFile(build_py):
    """Python reads a .pth file only at the top of site-packages, outside any package."""

    def run(self):
        super().run()
        # An editable wheel is put together in ``install_lib``, and leaves ``build_lib`` out.
        install = self.get_finalized_command("install")
        top = install.install_lib if self.editable_mode else self.build_lib
        self.mkpath(top)
        self.copy_file(f"{TRACING}/children/pytest_cbre.pth", top)


native = Extension(
    "pytest_cbre.tracing.tracers._native",
    sources=[f"{TRACING}/tracers/_native.c"],
    depends=[f"{TRACING}/tracers/_{name}.h" for name in ("buffer", "frames", "table")],
    optional=True,
)
# The C code counts on CPython's global interpreter lock.
can_build = sys.implementation.name == "cpython" and not sysconfig.get_config_var("Py_GIL_DISABLED")

setup(ext_modules=[native] if can_build else [], cmdclass={"build_py": BuildWithStartupFile})
