"""The growth report for a terminal."""

from __future__ import annotations

from pytest_cbre.analysis.growth import result
from pytest_cbre.analysis.growth.result import Growth
from pytest_cbre.reports.growth import words
from pytest_cbre.reports.layout import paragraph, table
from pytest_cbre.reports.sections import Section


def render(growth: Growth) -> str:
    blocks = [
        paragraph(words.verdict(growth)) + paragraph(words.reading(growth)),
        [line for text in words.warnings(growth) for line in paragraph(f"Warning: {text}", "  ")],
        paragraph(words.basis(growth)),
        _lines(words.forecast_table(growth, growth.answer)),
    ]
    if growth.prior and growth.basis != result.PRIOR:
        blocks.append(["Littlewood-Verrall with your prior:"])
        blocks[-1] += _lines(words.forecast_table(growth, growth.prior.forecast))
    if growth.components:
        blocks.append(_lines(words.component_table(growth)))
    if growth.models:
        fits = [f"{name}: {values}" for name, values in words.parameters(growth)]
        blocks += [_lines(words.model_table(growth)), ["Parameters", *_indented(fits)]]
    if growth.not_fitted and (growth.models or growth.trend.verdict == result.GROWTH):
        blocks.append(["Not fitted", *_indented(words.reasons(growth))])
    blocks.append(paragraph(" ".join(words.notes(growth))))
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"


def _lines(section: Section) -> list[str]:
    return table(section.header, section.rows) + paragraph(" ".join(section.after))


def _indented(sentences: list[str]) -> list[str]:
    return [line for sentence in sentences for line in paragraph(f"  {sentence}", "    ")]
