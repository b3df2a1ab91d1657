"""The source in this folder, provided that it is what a stored run tested."""

from __future__ import annotations

from pathlib import Path

from pytest_cbre.components.discovery import discover
from pytest_cbre.errors import CbreError
from pytest_cbre.evidence.fingerprints.project import survey_code
from pytest_cbre.evidence.records import Fingerprints, Run
from pytest_cbre.evidence.revisions.difference import Difference, difference_since
from pytest_cbre.evidence.store import read_fingerprint_cache
from pytest_cbre.inputs.settings.loading import read_settings
from pytest_cbre.inputs.tables import Table
from pytest_cbre.text import listing


def tested_difference(ref: str, data: Path, run: Run) -> Difference:
    """What had changed since ``ref`` in the code that ``run`` tested."""
    if run.functions is None:
        raise CbreError(f"{data}: its last run is too old to know functions; run pytest again")
    root = _project_root(data, run)
    settings = read_settings(
        Table(run.config, f"the configuration in {data}"), {"source": tuple(run.source)}
    )
    components = discover(root, settings, run.test_patterns)
    survey = survey_code(components, root, read_fingerprint_cache(data))
    if differences := _differences(run.fingerprints, survey.fingerprints):
        raise CbreError(
            f"the source here is not what the last run in {data} tested (it differs in "
            f"{listing(differences, 3)}); run pytest again"
        )
    # An edit to a comment is no difference, but it moves the lines.
    lines = {function.name: function.line for function in survey.functions}
    run.functions = [f._replace(line=lines.get(f.name, f.line)) for f in run.functions]
    return difference_since(ref, root, components, run.functions)


def _project_root(data: Path, run: Run) -> Path:
    """The data file may have been carried here from another job."""
    files = {function.file for function in run.functions or ()}
    folders = [Path.cwd(), data.absolute().parent, *Path.cwd().parents]
    return max(folders, key=lambda folder: sum((folder / file).is_file() for file in files))


def _differences(then: Fingerprints, now: Fingerprints) -> list[str]:
    names = sorted({*then.functions, *now.functions})
    functions = [name for name in names if then.functions.get(name) != now.functions.get(name)]
    return functions or ([] if then.unplaced == now.unplaced else ["code outside any function"])
