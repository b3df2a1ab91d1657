"""Which projects the evidence is about, when it was gathered, and what has left it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from pytest_cbre.analysis.run.selection.live import Selection
from pytest_cbre.evidence.history.projects import project_name
from pytest_cbre.inputs.settings.loading import asks_for_a_gate
from pytest_cbre.quick_dataclass import dataclass
from pytest_cbre.text import counted, dated, listing


@dataclass(frozen=True)
class ProjectEvidence:
    """One project, and the starts of its oldest run that still counts and of its last."""

    name: str
    first: float
    last: float


@dataclass(frozen=True)
class Provenance:
    """What a report says of where its evidence comes from."""

    projects: Sequence[ProjectEvidence]
    retired_failures: Mapping[str, int]  # by cause


def provenance(selection: Selection) -> Provenance:
    counting = {run.id for _, run in selection.live}
    projects = [
        ProjectEvidence(
            project_name(runs[-1]),
            next((run for run in runs if run.id in counting), runs[-1]).started,
            runs[-1].started,
        )
        for runs in selection.projects
    ]
    projects.sort(key=lambda project: project.name)
    return Provenance(projects, dict(sorted(selection.retired_failures.items())))


def history_warnings(selection: Selection, untested_files: Sequence[str]) -> Iterator[str]:
    for cause in _other_code(selection, untested_files):
        yield f"These figures are about other code: {cause}."
    for turn in selection.contradictions:
        what = f"draws of {turn.test}" if turn.test else "tests that were run again"
        yield (
            f"{turn.later.failures:,} of {turn.later.demands:,} newer {what} failed, against "
            f"{turn.earlier.failures:,} of {turn.earlier.demands:,} before. That contradicts the "
            "earlier results, so they are set aside. If a data or lock file changed, name it in "
            "depends_on."
        )
    if tests := selection.outlived:
        yield (
            f"{counted(len(tests), 'test')} failed in an earlier run, and nothing has changed that "
            f"could have mended that, so it still counts: {listing(tests, 3)}. If the cause lay "
            "outside the code, start afresh: run without --cbre-append."
        )
    for run in selection.current if len(selection.current) > 1 else ():
        if not (run.demands or run.interruptions):
            chosen = f", with {run.chosen_by}," if run.chosen_by else ""
            yield f"The run of {dated(run.started)}{chosen} ran no test."
    for runs in selection.projects[:-1]:
        if asks_for_a_gate(runs[-1].config):
            yield (
                f"The gate in the configuration of {project_name(runs[-1])} did not run: one "
                "report has one configuration. Report on that project's data by itself."
            )


def history_obstacles(selection: Selection, untested_files: Sequence[str]) -> Iterator[str]:
    """Why no gate may pass, whatever the figures."""
    yield from _other_code(selection, untested_files)
    if tests := selection.not_rerun:
        yield (
            f"{counted(len(tests), 'test')} failed when last run, and must run again now that the "
            f"code has changed ({listing(tests, 2)})"
        )
    if tests := selection.unjudged:
        yield (
            f"{listing(tests, 2)} failed outside any one draw when last run, so any number of "
            "draws may have failed"
        )


def _other_code(selection: Selection, untested_files: Sequence[str]) -> Iterator[str]:
    if untested_files:
        yield (
            f"the source here is not what was tested ({listing(untested_files, 3)}); "
            "run pytest again"
        )
    if stale := sorted({file for run in selection.current for file in run.ran_stale}):
        yield (
            f"the tests ran an installed copy that differs from the source ({listing(stale, 3)}); "
            "install the project again, or uninstall it"
        )
