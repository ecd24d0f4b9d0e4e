"""Explains what is not YAML, and finds what is YAML but not what its author meant."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import Any

import yaml

from mcgraph import limits
from mcgraph.expr.mistakes import decimal_comma, reads_as_decimal
from mcgraph.expr.tokens import shorten


def explain_syntax(error: yaml.YAMLError, rows: list[str]) -> tuple[int | None, str, str]:
    """The line, the cause and the remedy."""
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        return None, f"the file is not YAML: {str(error).splitlines()[0]}", "Save it as plain text in UTF-8."
    problem, context = error.problem or "", error.context or ""
    at = min(error.problem_mark.line, len(rows) - 1)
    start = min(error.context_mark.line, at) if error.context_mark else at
    row = rows[at]
    found = row[error.problem_mark.column :][:1] if at == error.problem_mark.line else ""
    if "nesting depth" in problem:
        return at + 1, f"lists and mappings nest deeper than the limit of {limits.YAML_DEPTH}", "Flatten the spec."
    if "\t" in row[: len(row) - len(row.lstrip(" \t-"))] and "flow" not in context:
        return at + 1, "a tab indents this line, and YAML allows only spaces there", "Replace the tabs with spaces."
    if comments := [number for number in range(at + 1) if rows[number].lstrip().startswith(("//", "/*"))]:
        at, remedy = comments[0], "Start a comment with #."
    elif "quoted scalar" in context and "escape" in problem:
        remedy = "In double quotes a backslash starts an escape. Use single quotes, or / in a path."
    elif "quoted scalar" in context:
        at, remedy = start, "Close the quotes that open here."
    elif re.search(r"[{,] *\w+:[\w\[{]", row[:400]):
        remedy = "Write `key: value`, with a space after each colon."
    elif "flow" in context and found in ("[", "{") and row[: error.problem_mark.column].strip():
        remedy = 'Inside braces or brackets, put quotes around an expression that holds brackets: {y: "v[0]"}.'
    elif "flow" in context:
        at, remedy = start, "Close the bracket or brace that opens here, and separate its items with commas."
    elif "simple key" in context:
        at, remedy = start, "Write `key: value`, with a space after the colon; indent a line that continues a value."
    elif row.startswith("```"):
        remedy = "Remove the lines of the Markdown code fence."
    elif "block scalar" in context:
        remedy = "A value cannot start with | or >. Write abs(x) for |x|, and both sides of a comparison."
    elif "mapping values" in problem:
        remedy = "Check the indentation and the colons here and on the line above. Quote a value that holds ': '."
    elif "sequence entries" in problem:
        remedy = "Start a list on a new line. For a minus sign, leave out the space after it: -x."
    elif re.search(r"""(?:: |- )\s*(?:[*&!%@`]|["'\[].*["'\]]\s*[^\s,}#\]])""", row[:200]):
        remedy = "Put quotes around the whole value: YAML reads its first character as markup."
    else:
        remedy = "Check the indentation: the items of one list, and the keys of one mapping, start in one column."
    return at + 1, f"invalid YAML in `{shorten(rows[at].strip(), 80)}`: {problem}", remedy


def flow_mistake(events: list[Any], is_mapping: bool, rows: list[str]) -> tuple[Any, str, str] | None:
    """Finds a comma that splits one value in {…} or […]. `events` are the first events of the items."""
    for event in events:
        if _is_plain(event) and event.value.count("(") > event.value.count(")") and _next(event, rows) == ",":
            cause = f"YAML ends the value '{shorten(event.value)}' at the comma after it"
            remedy = 'Inside braces or brackets, put quotes around an expression with commas: "max(a, b)".'
            return event, cause, remedy + (" Write a range as [low, high]." if event.value[0] == "(" else "")
    return _key_without_colon(events, rows) if is_mapping else _decimal_comma_in_list(events)


def _key_without_colon(events: list[Any], rows: list[str]) -> tuple[Any, str, str] | None:
    for at in range(0, len(events), 2):
        key, value = events[at : at + 2]
        if not _is_plain(value) or value.value or _next(key, rows) == ":":
            continue
        if at and _is_plain(events[at - 1]) and _gap(events[at - 1], key) == 1 and _digits(events[at - 1], key):
            return key, *decimal_comma(events[at - 1].value, key.value)
        remedy = "Write `key: value`, with a space after the colon. Put quotes around a value that holds a comma."
        return key, f"'{shorten(key.value)}' stands in braces with no value", remedy
    return None


def _decimal_comma_in_list(events: list[Any]) -> tuple[Any, str, str] | None:
    """Finds [0,5, 1]: some commas have a space after them, and all others stand singly between digits."""
    if not all(isinstance(event, yaml.ScalarEvent) for event in events):
        return None
    gaps = [_gap(*pair) for pair in pairwise(events)]
    tight = [at for at, gap in enumerate(gaps) if gap == 1]
    if not tight or len(tight) == len(gaps) or any(after == before + 1 for before, after in pairwise(tight)):
        return None
    if not all(_is_plain(events[at]) and _is_plain(events[at + 1]) and _digits(*events[at : at + 2]) for at in tight):
        return None
    before, after = events[tight[0] : tight[0] + 2]
    return before, *decimal_comma(before.value, after.value)


def _is_plain(event: Any) -> bool:
    return isinstance(event, yaml.ScalarEvent) and not event.style


def _digits(before: Any, after: Any) -> bool:
    """Whether the comma between two values could be a decimal comma, as in `2*0,5*x`."""
    whole = re.split(r"[^\w.]", before.value)[-1]
    return reads_as_decimal(whole, re.split(r"[^\w.]", after.value)[0].rstrip("eE"))


def _gap(before: Any, after: Any) -> int | None:
    """The number of characters between two values on one line."""
    same_line = before.end_mark.line == after.start_mark.line
    return int(after.start_mark.column - before.end_mark.column) if same_line else None


def _next(event: Any, rows: list[str]) -> str:
    """The first character after a value, on its line."""
    end = event.end_mark
    row: str = rows[end.line]
    return row[end.column : end.column + 80].lstrip()[:1]
