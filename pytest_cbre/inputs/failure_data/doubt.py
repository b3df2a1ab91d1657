"""The error for a file that an option would settle, worded for wherever options are given."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType

from pytest_cbre.errors import CbreError

_KEYWORDS = (
    *("kind", "column", "time_column", "time_kind", "sheet", "where"),
    *("decimal", "year_first", "start", "end"),
)
FLAGS: Mapping[str, str] = MappingProxyType(
    {
        **{keyword: "--" + keyword.replace("_", "-") for keyword in _KEYWORDS},
        "day_first": "--day-first or --month-first",
    }
)
INTENSITY_KEYS: Mapping[str, str] = MappingProxyType(
    {
        **{keyword: f"intensity.{keyword}" for keyword in _KEYWORDS},
        "day_first": "intensity.day_first = true or false",
        "year_first": "intensity.year_first = true",
    }
)


class ReadingDoubt(CbreError):
    """A file that cannot be read until the user gives or changes an option.

    ``advice`` is a template with a field for each option, such as ``give {kind} gaps``. Text from
    the file belongs in ``problem``, which is shown as it is.
    """

    def __init__(self, problem: str, advice: str) -> None:
        self._problem, self._advice = problem, advice
        super().__init__(self.worded(FLAGS))

    def worded(self, options: Mapping[str, str]) -> str:
        """The message, with the options spelled as the user would write them."""
        return self._problem + self._advice.format_map(options)
