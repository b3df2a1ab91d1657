"""What the commands share in reading their arguments."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


def option_type(parse: Callable[[Any], T]) -> Callable[[str], T]:
    """Let argparse show the cause that a parser of ``inputs.tables`` gives."""

    def convert(text: str) -> T:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert
