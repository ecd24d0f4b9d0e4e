"""Where the parts of a spec stand in its file."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

from mcgraph.errors import Place

Keys: TypeAlias = tuple[str | int, ...]


@dataclass(frozen=True)
class Origin:
    """The file of a spec, and the line of each key path. Two specs are equal wherever they come from."""

    file: str | None = field(default=None, compare=False)
    #: `use` and `file` are relative to this; None means the working directory.
    folder: Path | None = field(default=None, compare=False)
    text: str | None = field(default=None, compare=False)
    lines: dict[Keys, int] = field(default_factory=dict, compare=False)

    def place(self, keys: Keys) -> Place:
        known = keys
        while known and known not in self.lines:
            known = known[:-1]
        written = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys)
        return Place(self.file, self.lines.get(known), written.removeprefix("."))
