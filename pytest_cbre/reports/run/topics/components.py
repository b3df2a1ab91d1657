"""The table of components, and the notes under it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from pytest_cbre.analysis.run.assessment import Assessment, ComponentResult
from pytest_cbre.reports.layout import MISSING, at_least, covered, estimate
from pytest_cbre.reports.run.faults import component_detection, has_no_plan, noticed_cell
from pytest_cbre.reports.run.summary import blame_notes, is_listed, unit
from pytest_cbre.reports.run.suspects import chance, fit_blames_another
from pytest_cbre.reports.sections import Section
from pytest_cbre.text import listing

# More would push the components that have figures out of a short table.
_MOST_UNENTERED_ROWS = 5
# What a column holds when it has nothing to tell.
_UNREMARKABLE = {"Failed": "0", "Reliability": estimate(1), "More tests": "0"}
_FUNCTIONS_OF_A_LARGE_COMPONENT = 200
_WEAKLY_CHECKED = 0.5

Columns = dict[str, list[str]]  # by heading, a cell for each row


def component_section(assessment: Assessment, most: int, *, verbose: bool = False) -> Section:
    """``most`` is the number of names that a note may list."""
    names = listed_components(assessment, every=verbose)
    columns = component_columns(assessment, names, visits=verbose)
    if fit_blames_another(assessment) and not verbose:
        columns.pop("Reliability", None)
    return component_table(assessment, names, columns, most)


def listed_components(assessment: Assessment, *, every: bool) -> list[str]:
    """First those at fault, then the weakly checked, the least run, and the least tested."""
    components, functions = assessment.components, assessment.functions
    listed = [name for name, component in components.items() if is_listed(component)]
    if functions is None:
        return listed
    unentered = [name for name in _unentered(assessment) if not is_listed(components[name])]
    if every or len(unentered) <= _MOST_UNENTERED_ROWS:
        listed = unentered + listed
    blamed = [name for name in listed if components[name].reliability not in (None, 1)]
    if assessment.suspects:
        blamed = [name for name in listed if components[name].failed or name in blamed]
    listed.sort(key=lambda name: -functions.count(name).not_entered)
    detection = {name: component_detection(assessment, name) for name in listed}
    unchecked = {name: d for name, d in detection.items() if d is not None and d < _WEAKLY_CHECKED}
    return list(dict.fromkeys([*blamed, *sorted(unchecked, key=unchecked.__getitem__), *listed]))


def component_columns(assessment: Assessment, names: Sequence[str], *, visits: bool) -> Columns:
    rows = [_cells(assessment, name) for name in names]
    wanted = {"Visits": visits, "At fault": fit_blames_another(assessment)}
    headings = [heading for heading in (rows[0] if rows else ()) if wanted.get(heading, True)]
    return {heading: [row[heading] for row in rows] for heading in headings}


def _cells(assessment: Assessment, name: str) -> dict[str, str]:
    """A component's row, by heading. A column in which every cell is MISSING is never shown."""
    component = assessment.components[name]
    elsewhere = f"+{component.evidence_demands:,.0f}" if component.evidence_demands else ""

    def if_known(figure: str) -> str:
        return figure if is_listed(component) else MISSING

    return {
        f"{unit(assessment).title()}s": f"{component.demands:,}{elsewhere}",
        "Failed": if_known(f"{component.failed:,}"),
        "At fault": _at_fault(assessment, name),
        "Functions run": _functions_run(assessment, name),
        "Noticed": noticed_cell(assessment, name),
        "Coverage": covered(component.coverage),
        "Visits": if_known(f"{component.visits:,}"),
        "Reliability": estimate(component.reliability),
        "At least": if_known(at_least(component.lower)),
        "More tests": MISSING
        if has_no_plan(assessment, name)
        else if_known(f"{component.more_demands:,}"),
    }


def _at_fault(assessment: Assessment, name: str) -> str:
    chances = assessment.suspects.components if assessment.suspects else {}
    return chance(chances[name]) if name in chances else MISSING


def _functions_run(assessment: Assessment, name: str) -> str:
    if assessment.functions is None or name not in assessment.functions.by_component:
        return MISSING
    total, entered = assessment.functions.count(name)
    or_more = any(one.may_be_entered for one in assessment.functions.by_component[name])
    return f"{entered:,}{'+' if or_more else ''} of {total:,}"


def component_table(
    assessment: Assessment, names: Sequence[str], columns: Columns, most: int
) -> Section:
    """Without the columns that are the same in every row. A note gives what those held."""
    varied: Columns = {}
    alike = []
    for heading, cells in columns.items():
        if set(cells) <= {MISSING, _UNREMARKABLE.get(heading)}:
            continue
        if len(cells) > 1 and len(set(cells)) == 1:
            alike.append(f"{heading.lower()} {cells[0]}")
        else:
            varied[heading] = cells
    notes = [f"The same for each component: {'; '.join(alike)}."] if alike else []
    notes += _unentered_notes(assessment, names, most)
    notes += blame_notes(assessment, most) if "Reliability" in columns else []
    notes += _depth_advice(assessment)
    labels = [label(assessment, name) for name in names]
    if _repeats_the_headline(assessment):
        return Section("Components", after=notes)
    if labels and not varied:
        return Section("Components", [f"Components: {listing(labels, most)}"], after=notes)
    rows = [list(row) for row in zip(labels, *varied.values(), strict=True)]
    return Section("Components", header=["Component", *varied], rows=rows, after=notes)


def label(assessment: Assessment, name: str) -> str:
    """A package's own component is only its ``__init__``, which its bare name would hide."""
    functions = assessment.functions.by_component.get(name) if assessment.functions else None
    is_rest_of_package = (
        functions
        and all(one.name.startswith(f"{name}:") for one in functions)
        and functions[0].file.endswith("__init__.py")
        and any(other.startswith(f"{name}.") for other in assessment.components)
    )
    return f"{name} (__init__)" if is_rest_of_package else name


def _with_code(assessment: Assessment) -> dict[str, ComponentResult]:
    """Without the components that have nothing to run, such as a module of protocols."""
    functions = assessment.functions
    return {
        name: component
        for name, component in assessment.components.items()
        if functions is None or name in functions.by_component or is_listed(component)
    }


def _unentered(assessment: Assessment) -> list[str]:
    """The largest first."""
    sizes: Counter[str] = Counter()
    for function in assessment.functions.functions if assessment.functions else ():
        sizes[function.component] += function.size
    names = [name for name, component in _with_code(assessment).items() if not component.demands]
    return sorted(names, key=lambda name: -sizes[name])


def _unentered_notes(assessment: Assessment, rows: Sequence[str], most: int) -> list[str]:
    components, unentered = assessment.components, _unentered(assessment)
    shared = [name for name in unentered if components[name].only_in_shared_fixtures]
    used = [name for name in unentered if components[name].use_share and name not in shared]
    told = {*shared, *used, *(rows if assessment.functions else ())}
    lists = {
        f"In use, but entered by no {unit(assessment)} that counts": used,
        "Never entered": [name for name in unentered if name not in told],
        "Ran only in fixtures that tests share": shared,
    }
    return [
        f"{what}: {listing((label(assessment, name) for name in names), most)}"
        for what, names in lists.items()
        if names
    ]


def _repeats_the_headline(assessment: Assessment) -> bool:
    only, *others = _with_code(assessment).values() or [None]
    return (
        only is not None
        and not others
        and (only.demands, only.lower) == (assessment.demands.total, assessment.lower)
        and only.coverage is None
    )


def _depth_advice(assessment: Assessment) -> list[str]:
    """When one component is all or most of the product, and the key ``depth`` would split it."""
    if assessment.functions is None or not assessment.functions.functions:
        return []
    by_component = assessment.functions.by_component
    name = max(by_component, key=lambda component: len(by_component[component]))
    functions, everything = by_component[name], len(assessment.functions.functions)
    modules = {function.name.partition(":")[0] for function in functions}
    # A component that patterns made keeps its shape at any depth.
    if not all(f"{module}.".startswith(f"{name}.") for module in modules):
        return []
    if len(modules) > 1:
        split = "a greater depth in the configuration splits it by module"
    elif len({function.qualname.rpartition(".")[0] for function in functions}) > 1:
        split = 'depth = "class" in the configuration splits it by class'
    else:
        return []
    if len(by_component) == 1:
        return [f"{name} is the only component; {split}."]
    if len(functions) >= max(_FUNCTIONS_OF_A_LARGE_COMPONENT, everything / 2):
        return [f"{name} holds {len(functions) / everything:.0%} of the functions; {split}."]
    return []
