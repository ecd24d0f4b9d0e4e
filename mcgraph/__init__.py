"""Monte Carlo generators from short YAML graphs of mapping, branching and rejection.

The names in `__all__`, and `mcgraph.testing`, are the public interface. The subpackages are private.
"""

from __future__ import annotations

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from mcgraph import presenters as _presenters
from mcgraph._version import __version__

if _TYPE_CHECKING:
    from mcgraph.checks import check
    from mcgraph.errors import McgraphError, McgraphWarning, RunError, SpecError, UsageError
    from mcgraph.render.drawing import draw
    from mcgraph.run.comparison import compare
    from mcgraph.run.files import merge, read
    from mcgraph.run.result import Result
    from mcgraph.run.sampler import Sampler, compile
    from mcgraph.spec.models import Block, Branch, Loop, Map, Metropolis, Reject, Spec, Step
    from mcgraph.spec.reading import load, loads

# Each name is imported on first use, so that a command, or pytest with our plugin, pays only for what it needs.
_HOMES = {
    "errors": ("McgraphError", "McgraphWarning", "RunError", "SpecError", "UsageError"),
    "checks": ("check",),
    "render.drawing": ("draw",),
    "run.comparison": ("compare",),
    "run.files": ("merge", "read"),
    "run.result": ("Result",),
    "run.sampler": ("Sampler", "compile"),
    "spec.models": ("Block", "Branch", "Loop", "Map", "Metropolis", "Reject", "Spec", "Step"),
    "spec.reading": ("load", "loads"),
}

__all__ = [
    "Block",
    "Branch",
    "Loop",
    "Map",
    "McgraphError",
    "McgraphWarning",
    "Metropolis",
    "Reject",
    "Result",
    "RunError",
    "Sampler",
    "Spec",
    "SpecError",
    "Step",
    "UsageError",
    "__version__",
    "check",
    "compare",
    "compile",
    "draw",
    "load",
    "loads",
    "merge",
    "read",
]

_presenters.TABLE.update(
    plot="mcgraph.render.plots:plot_result",
    result_html="mcgraph.render.report:result_html",
    spec_display="mcgraph.render.drawing:spec_display",
    pandas="mcgraph.run.tables:to_pandas",
    arrow="mcgraph.run.tables:to_arrow",
    progress="mcgraph.render.progress:Bar",
)

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> _Any:
        if name == "testing":
            return _import_module("mcgraph.testing")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(_import_module(f"mcgraph.{home}"), name)
        raise AttributeError(f"module 'mcgraph' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return [*__all__, "testing"]
