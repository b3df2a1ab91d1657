"""A hand-written or exported model, from a file or from Python."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pytest_cbre.analysis.design.arrays import build_design
from pytest_cbre.components.numbering import MAX_COMPONENTS
from pytest_cbre.errors import CbreError
from pytest_cbre.inputs.model_file.reader import read_model
from pytest_cbre.inputs.model_file.rows import unknown_component
from pytest_cbre.inputs.model_file.writer import description_text
from pytest_cbre.inputs.tables import (
    Table,
    degree_of_independence,
    open_probability,
    probability,
    read_toml,
)
from pytest_cbre.models.design.result import ModelResult, analyse_design


class Model:
    """An architecture with the reliabilities of its components: a chain or a list of paths.

    ``description`` has the keys of a model file, and is checked in the same way: a bad one raises
    `CbreError`, which names ``source`` and the place.

    References: Cheung, "A User-Oriented Software Reliability Model"; Krishnamurthy and Mathur,
    "On the Estimation of Reliability of a Software System Using Reliabilities of its Components";
    Goseva-Popstojanova and Kamavaram, "Software Reliability Estimation under Uncertainty:
    Generalization of the Method of Moments".

    >>> model = Model({
    ...     "start": "api",
    ...     "components": {
    ...         "api": {"reliability": 0.99, "next": {"store": 0.5}},
    ...         "store": {"reliability": 0.9, "variance": 0.001},
    ...     },
    ... })
    >>> round(model.analyse().markov.reliability, 4)
    0.9405
    >>> round(model.analyse(what_if={"store": 1}).markov.reliability, 4)
    0.99
    """

    def __init__(self, description: Mapping[str, Any], *, source: str = "the model") -> None:
        if not isinstance(description, Mapping):
            raise CbreError(f"{source}: must be a dictionary; Model.load reads a file")
        self._table = Table(_as_toml_gives(description, source), source)
        settings = read_model(self._table, MAX_COMPONENTS)
        self._design = build_design(settings, self._table)
        # The text of the model may be saved in another folder.
        for name, component in settings.components.items():
            if component.intensity and (data := component.intensity.data):
                self._table.content["components"][name]["intensity"]["data"] = str(data)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Model:
        """Read a model file."""
        table = read_toml(Path(path))
        return cls(table.content, source=table.file)

    @property
    def components(self) -> tuple[str, ...]:
        """The names of the components, in the model's order."""
        return self._design.names

    def analyse(
        self,
        *,
        doi: float | None = None,
        what_if: Mapping[str, float] | None = None,
        confidence: float = 0.99,
        progress: Callable[[int, int], None] | None = None,
    ) -> ModelResult:
        """Estimate the system's reliability, its uncertainty and its sensitivity.

        ``doi`` overrides the model's degree of independence. ``what_if`` fixes the reliability
        of some components. ``progress(done, total)`` is called as Monte Carlo draws are solved.
        The same arguments always give the same result.
        """
        given = {"doi": self._design.doi if doi is None else doi, "confidence": confidence}
        arguments = Table({**given, "what_if": dict(what_if or {})}, self._table.file)
        changes = Table(arguments.content["what_if"], self._table.file, "what-if")
        for name in changes:
            if name not in self.components:
                raise changes.error(None, unknown_component(str(name), self.components))
        return analyse_design(
            self._design,
            arguments.require("doi", degree_of_independence),
            arguments.require("confidence", open_probability),
            {name: changes.require(name, probability) for name in changes},
            progress,
        )

    def to_toml(self) -> str:
        """The text of a model file that reads back as this model."""
        return description_text(self._table)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._table.content == other._table.content

    def __repr__(self) -> str:
        kind = "paths" if self._design.paths else "chain"
        return f"<Model: {kind} over {len(self.components):,} components>"


def _as_toml_gives(value: Any, source: str, depth: int = 0) -> Any:
    """A copy in plain types. What has no such form is left for the checks to name."""
    if depth > 10:
        raise CbreError(f"{source}: is nested more deeply than any model")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        for key in value:
            if not isinstance(key, str):
                raise CbreError(f"{source}: names and keys must be strings, not {key!r}")
        return {str(key): _as_toml_gives(item, source, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_toml_gives(item, source, depth + 1) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return float(value) if hasattr(value, "__float__") and not isinstance(value, int) else value
