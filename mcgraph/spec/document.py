"""Reads YAML into lists, dicts and text, with the line of each part.

Only the parser's events are used. Every scalar but null stays text, and the models convert it by what its key
expects, so YAML's own guesses (dates, octals, `no` as false) never apply.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

from mcgraph import limits
from mcgraph.errors import Place, SpecError, suggestion
from mcgraph.expr.tokens import MINUS_SIGNS, shorten
from mcgraph.spec.decoding import with_plain_spaces
from mcgraph.spec.source import Keys
from mcgraph.spec.yaml_mistakes import explain_syntax, flow_mistake

# libyaml, which PyYAML's wheels hold, is fast enough to refuse the largest file in about a second.
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = ("", "~", "null", "Null", "NULL")
_TAB_BEFORE_NOTHING = re.compile(r"^[ \t]+(?=#|$)", re.MULTILINE)
_PASTED_DASH = re.compile(f"^( *)[{MINUS_SIGNS}](?= )", re.MULTILINE)
_JSON_ONLY = re.compile(r'"(?:[^"\\]|\\.)*"|Infinity')


@dataclass(slots=True)
class _Node:
    """A value; an alias shares its anchor's node. The sizes count aliases as expanded."""

    line: int
    content: str | list[_Node] | dict[str, tuple[int, _Node]] | None
    values: int = 1
    characters: int = 0
    height: int = 0


@dataclass
class _Reader:
    events: Iterator[Any]
    rows: list[str]
    file: str | None
    #: None while the anchored value is still being read.
    anchors: dict[str, _Node | None] = field(default_factory=dict)
    values: int = 0
    characters: int = 0

    def document(self) -> _Node | None:
        root = None
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                node = self.node(next(self.events), 0)
                if node.content is not None and root is not None:
                    remedy = "Keep one spec in each file, and remove the `---` between its parts."
                    raise self.error(event, "the file holds several YAML documents", remedy)
                root = root if node.content is None else node
        return root

    def node(self, event: Any, depth: int) -> _Node:
        if isinstance(event, yaml.AliasEvent):
            return self.alias(event, depth)
        if event.tag is not None:
            tag = shorten(event.tag.replace("tag:yaml.org,2002:", "!!"))
            raise self.error(event, f"the YAML tag '{tag}' is not allowed", "Remove it. For a negation, write `not`.")
        line = event.start_mark.line + 1
        if isinstance(event, yaml.ScalarEvent):
            self.count(event, 1, len(event.value), depth)
            node = _Node(line, None if not event.style and event.value in _NULLS else event.value, 1, len(event.value))
        else:
            if event.anchor:
                self.anchors[event.anchor] = None
            values, characters = self.values, self.characters
            self.count(event, 1, 0, depth + 1)
            read = self.mapping if isinstance(event, yaml.MappingStartEvent) else self.sequence
            content, children = read(event, depth + 1)
            height = 1 + max((child.height for child in children), default=0)
            node = _Node(line, content, self.values - values, self.characters - characters, height)
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def alias(self, event: Any, depth: int) -> _Node:
        name = shorten(event.anchor)
        if event.anchor not in self.anchors:
            remedy = f"Define &{name} above its use. {suggestion(name, self.anchors, 'anchors')}"
            raise self.error(event, f"the alias *{name} has no anchor", remedy)
        node = self.anchors[event.anchor]
        if node is None:
            raise self.error(event, f"the alias *{name} stands inside its own anchor", "To repeat steps, use a `loop`.")
        self.count(event, node.values, node.characters, depth + node.height)
        return node

    def sequence(self, start: Any, depth: int) -> tuple[list[_Node], list[_Node]]:
        items, events = [], []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            if start.flow_style:
                events.append(event)
            items.append(self.node(event, depth))
        self.check_commas(start, events)
        return items, items

    def mapping(self, start: Any, depth: int) -> tuple[dict[str, tuple[int, _Node]], list[_Node]]:
        pairs: list[tuple[Any, _Node]] = []
        events = []
        while not isinstance(key := next(self.events), yaml.MappingEndEvent):
            if not isinstance(key, yaml.ScalarEvent):
                remedy = "A key is a word. Use a param by its bare name, without {{ }}."
                raise self.error(key, "a list, a mapping or an alias stands as a key", remedy)
            self.node(key, depth)
            value = next(self.events)
            if start.flow_style:
                events += [key, value]
            pairs.append((key, self.node(value, depth)))
        self.check_commas(start, events)
        entries: dict[str, tuple[int, _Node]] = {}
        written: dict[str, int] = {}
        for key, node in pairs:
            if key.value in written:
                cause = f"duplicate key '{shorten(key.value)}', first given on line {written[key.value]}"
                raise self.error(key, cause, "Rename or remove one of them. Each step starts with its own dash.")
            written[key.value] = key.start_mark.line + 1
            if key.value == "<<" and not key.style:
                self.merge(key, node, entries)
            else:
                entries[key.value] = (written[key.value], node)
        return entries, [node for _, node in pairs]

    def merge(self, key: Any, node: _Node, entries: dict[str, tuple[int, _Node]]) -> None:
        for source in node.content if isinstance(node.content, list) else [node]:
            if not isinstance(source.content, dict):
                raise self.error(key, "the merge key << takes only mappings", "Write `<<: *anchor` of a mapping.")
            for name, entry in source.content.items():
                entries.setdefault(name, entry)

    def check_commas(self, start: Any, events: list[Any]) -> None:
        if start.flow_style and (found := flow_mistake(events, isinstance(start, yaml.MappingStartEvent), self.rows)):
            raise self.error(*found)

    def count(self, event: Any, values: int, characters: int, depth: int) -> None:
        self.values += values
        self.characters += characters
        if depth > limits.YAML_DEPTH:
            cause = f"lists and mappings nest deeper than the limit of {limits.YAML_DEPTH}"
            raise self.error(event, cause, "Flatten the spec.")
        if self.values > limits.YAML_VALUES or self.characters > limits.YAML_CHARACTERS:
            limit = f"{limits.YAML_VALUES:,} values or {limits.YAML_CHARACTERS:,} characters"
            remedy = "Repeat steps with a `loop`, and move long lists to a CSV table."
            raise self.error(event, f"with its aliases expanded, the spec is past the limit of {limit}", remedy)

    def error(self, event: Any, cause: str, remedy: str) -> SpecError:
        return SpecError(cause, remedy, Place(self.file, event.start_mark.line + 1))


def read_document(text: str, file: str | None) -> tuple[Any, dict[Keys, int]]:
    """The data of a YAML or JSON text, and the line of each key path, as `Origin.lines` holds them."""
    text = _tidy(text)
    rows = text.split("\n")
    try:
        root = _Reader(yaml.parse(text, _LOADER), rows, file).document()
    except yaml.YAMLError as error:
        line, cause, remedy = explain_syntax(error, rows)
        raise SpecError(cause, remedy, Place(file, line)) from None
    if root is None:
        raise SpecError("the spec is empty", "Write `steps:`, and a list of steps below it.", Place(file, 1))
    lines: dict[Keys, int] = {(): root.line}
    return _expand(root, (), root.line, lines), lines


def _tidy(text: str) -> str:
    """Undoes what editors and pasting do to YAML. Every line keeps its number."""
    text = _PASTED_DASH.sub(r"\1-", with_plain_spaces(text))
    text = _TAB_BEFORE_NOTHING.sub(lambda blank: blank.group().expandtabs(), text)
    return _JSON_ONLY.sub(_json_as_yaml, text).replace("\t", " ") if _is_json(text) else text


def _is_json(text: str) -> bool:
    try:
        return isinstance(json.loads(text), dict)
    except (ValueError, RecursionError):
        return False


def _json_as_yaml(match: re.Match[str]) -> str:
    """YAML reads neither JSON's surrogate pairs nor the Infinity that Python writes."""
    word = match.group()
    if word == "Infinity":
        return ".inf"
    return re.sub(r"\\\\|(?:\\u[dD][89a-fA-F]\w\w){2}", lambda escape: _joined(escape.group()), word)


def _joined(escape: str) -> str:
    character = json.loads(f'"{escape}"')
    return f"\\U{ord(character):08x}" if len(character) == 1 else escape


def _expand(node: _Node, keys: Keys, own_line: int, lines: dict[Keys, int]) -> Any:
    if isinstance(node.content, dict):
        mapping = {}
        for name, (line, child) in node.content.items():
            lines[path := (*keys, name)] = line
            mapping[name] = _expand(child, path, line, lines)
        return mapping
    if isinstance(node.content, list):
        items = []
        for index, child in enumerate(node.content):
            path = (*keys, index)
            # `Origin.place` falls back on the list's line, which spares a path for each item of a long list.
            if child.line != own_line:
                lines[path] = child.line
            items.append(_expand(child, path, child.line, lines))
        return items
    return node.content
