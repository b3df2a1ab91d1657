"""The headline figures as properties of the test suite in a JUnit XML file."""

from __future__ import annotations

from pathlib import Path
from xml.etree import ElementTree

from pytest_cbre.analysis.run.assessment import Assessment
from pytest_cbre.errors import CbreError
from pytest_cbre.reports.requests import replace_file
from pytest_cbre.text import printable


def add_properties(path: Path, assessment: Assessment) -> None:
    """pytest's own way is a fixture, which cannot serve after the last test or under xdist."""
    try:
        tree = ElementTree.parse(path)
        suite = next(tree.iter("testsuite"))
        if (properties := suite.find("properties")) is None:
            properties = ElementTree.Element("properties")
            suite.insert(0, properties)
        for name, value in _figures(assessment).items():
            if value is not None:
                text = str(value).lower() if isinstance(value, bool) else printable(str(value))
                ElementTree.SubElement(properties, "property", name=f"cbre.{name}", value=text)
        replace_file(path, ElementTree.tostring(tree.getroot(), "utf-8", xml_declaration=True))
    except (OSError, ElementTree.ParseError, StopIteration) as error:
        raise CbreError(f"{path}: the JUnit properties could not be added: {error}") from None


def _figures(assessment: Assessment) -> dict[str, object]:
    has_evidence = assessment.cbsst.effective_demands > 0
    return {
        "lower": assessment.lower if has_evidence else None,
        "confidence": assessment.confidence,
        "reliability": assessment.cbre and assessment.cbre.reliability,
        "demands": assessment.demands.total,
        "failed": assessment.demands.failed,
        "complete": not assessment.gaps,
        "target_pfd": assessment.target_pfd,
        "more_demands": assessment.chosen.more,
        "weakest": next(iter(assessment.components), None) if has_evidence else None,
        "gate_passed": assessment.gate and assessment.gate.passed,
    }
