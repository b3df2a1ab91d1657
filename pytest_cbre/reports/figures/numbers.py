"""Numbers as the reports on models print them."""

from __future__ import annotations

from pytest_cbre.reports.layout import estimate


def figure(reliability: float) -> str:
    """An estimate, with digits to spare near 0 as well as near 1."""
    return f"{reliability:.2e}" if 0 < reliability < 1e-3 else estimate(reliability)


def amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"
