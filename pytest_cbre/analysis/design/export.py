"""A chain that was estimated from traces, as a model to edit and ask again."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pytest_cbre.analysis.design.model import Model
from pytest_cbre.errors import CbreError
from pytest_cbre.models.markov.chain import Chain
from pytest_cbre.models.numerics.graph import reachable
from pytest_cbre.text import printable

_UNATTRIBUTED = "(unattributed)"


def model_text(model: Model) -> str:
    """What an export writes: the model, under a note on what its figures mean."""
    return (
        "# Reliabilities are means for one visit, and below 1 even where no test has failed.\n"
        f"# {_UNATTRIBUTED} stands for the failures that no component explains.\n"
        "# What a row of next leaves over is the chance of ending,\n"
        "# and one variance stands for its whole row. Analyse this file with: cbre model FILE\n"
        + model.to_toml()
    )


def model_from_chain(chain: Chain, names: Sequence[str]) -> Model:
    """Keeps means and variances, but not correlations, nor components that no run reaches.

    R_0, unless it is exactly 1, becomes a component that every run starts with.
    """
    if not chain.start.any():
        raise CbreError("there is no model to export: no demand entered a component")
    labels = [*map(printable, names), _UNATTRIBUTED]
    while labels[-1] in labels[:-1]:
        labels[-1] += "_"
    rows: list[dict[str, float]] = [{} for _ in labels]
    interfaces, steps = {}, chain.steps
    kept = np.append(reachable(chain.edges, chain.start > 0), True)
    for step in np.flatnonzero(kept[steps.sources] & (steps.targets < steps.states)):
        source, target = steps.sources[step], labels[steps.targets[step]]
        rows[source][target] = float(steps.probability[step])
        if steps.interface[step] < 1:
            interfaces[f"{labels[source]} -> {target}"] = float(steps.interface[step])

    components, means, variances = {}, chain.parts.mean, chain.parts.variance
    for state in np.roll(np.flatnonzero(kept), 1):
        component: dict[str, Any] = {"reliability": float(means[state])}
        if variance := _possible(variances[state], means[state]):
            component["variance"] = variance
        if rows[state]:
            component["next"] = _row(rows[state], steps.concentration[state])
        components[labels[state]] = component
    start = labels[-1] if means[-1] < 1 else components.pop(labels[-1])["next"]
    description = {"doi": "inf", "start": start, "components": components}
    return Model({**description, "interfaces": interfaces} if interfaces else description)


def _row(probabilities: Mapping[str, float], concentration: float) -> dict[str, Any]:
    """One variance stands for the row, so that editing a probability breaks no agreement."""
    name, mean = max(probabilities.items(), key=lambda entry: entry[1] * (1 - entry[1]))
    variance = _possible(mean * (1 - mean) / (concentration + 1), mean)
    return {**probabilities, name: {"p": mean, "variance": variance} if variance else mean}


def _possible(variance: float, mean: float) -> float:
    return float(min(variance, mean * (1 - mean) * (1 - 1e-9)))
