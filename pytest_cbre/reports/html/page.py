"""A Page as the text of an HTML file."""

from __future__ import annotations

import base64
import hashlib
import html
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from pytest_cbre.errors import CbreError
from pytest_cbre.reports.html.parts import Page
from pytest_cbre.text import printable

_TEMPLATES = Path(__file__).with_name("templates")


def render_page(build: Callable[[], Page]) -> str:
    """The libraries that draw it may be the very code under test, so any fault is a CbreError."""
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            return _filled(build())
    except Exception as error:
        raise CbreError(
            f"the HTML report could not be made ({type(error).__name__}: {error}); if Jinja2 or "
            "matplotlib is under test, write it afterwards with cbre report --report html"
        ) from error


def _filled(page: Page) -> str:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_shown,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    style, script = ((_TEMPLATES / name).read_text("utf-8") for name in ("page.css", "page.js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    text = environment.get_template("page.html").render(
        page=page, style=style, script=script, script_digest=digest
    )
    # A faulty Jinja2 need not raise.
    if environment.from_string("{{ text }}").render(text="<") != "&lt;":
        raise RuntimeError("Jinja2 does not escape text")
    plain = html.unescape(text)
    vital = (page.alert, *page.answer, *(page.gate.sentences if page.gate else ()))
    if not all(printable(sentence) in plain for sentence in vital):
        raise RuntimeError("Jinja2 left the answer out")
    return text


def _shown(value: object) -> object:
    if isinstance(value, float):
        return round(value, 1)  # a coordinate: figures arrive as text
    is_text = isinstance(value, str) and not hasattr(value, "__html__")
    return printable(str(value)) if is_text else value
