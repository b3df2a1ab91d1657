"""Component-based reliability from a pytest suite.

Every pytest run imports this package, so each name is loaded only when it is first used.

PYTEST_DONT_REWRITE: fault seeding imports this before pytest starts, which pytest would warn of.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["CbreError", "Model", "ModelResult", "Recorder", "StatisticalDemand"]

if TYPE_CHECKING:
    from pytest_cbre.analysis.design.model import Model
    from pytest_cbre.errors import CbreError
    from pytest_cbre.models.design.result import ModelResult
    from pytest_cbre.recording.recorder import Recorder
    from pytest_cbre.session.statistical.draws import StatisticalDemand
else:  # hidden from type checkers, which would otherwise accept any misspelt name

    def __getattr__(name: str) -> object:
        module = {
            "CbreError": "errors",
            "Model": "analysis.design.model",
            "ModelResult": "models.design.result",
            "Recorder": "recording.recorder",
            "StatisticalDemand": "session.statistical.draws",
        }.get(name)
        if module is None:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{module}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
