"""Lets specs and results show themselves without importing the layers above them. `mcgraph` fills the table."""

from __future__ import annotations

from pkgutil import resolve_name
from typing import Any

#: Purpose → "module:function". Names rather than functions, so that start-up imports no drawing code.
TABLE: dict[str, str] = {}


def present(purpose: str, *arguments: Any) -> Any:
    return resolve_name(TABLE[purpose])(*arguments)
