"""A comparison as a table for the terminal."""

from __future__ import annotations

from collections.abc import Iterator

from rich.text import Text

from mcgraph.render.terminal import console, plain_table, printable
from mcgraph.run.comparison import EFFICIENCY_TRIALS, Comparison, Row

_REASON_WIDTH = 56
_DEFINITIONS = (
    f"efficiency  ⟨|w|⟩ / max |w| before rejection, zeros counted, over up to {EFFICIENCY_TRIALS:,} further trials",
    "merit       1 / (error² × time), training included; times are in seconds",
)


def print_comparison(comparison: Comparison) -> None:
    table = plain_table(["spec", "sampling", "integral ± error"], ["efficiency", "train", "run", "merit", "of best"])
    table.columns[2].max_width = _REASON_WIDTH
    for row in comparison.rows:
        table.add_row(Text(printable(row.spec)), Text(printable(row.sampling)), *_cells(comparison, row))
    out = console()
    out.print(table)
    out.print()
    for line in (*_DEFINITIONS, f"seed        {comparison.seed} for the first row, and one more for each next"):
        out.print(line, style="dim", soft_wrap=True)


def _cells(comparison: Comparison, row: Row) -> list[Text | str]:
    if row.integral is None:
        return [Text(printable(row.reason or ""), style="yellow")]
    share = comparison.relative_merit(row)
    return [
        Text.assemble(str(row.integral), (" disagrees" * bool(row.disagrees_with), "bold red")),
        "" if row.efficiency is None else f"{row.efficiency:#.3g}",
        f"{row.training_seconds:.3f}",
        f"{row.run_seconds:.3f}",
        f"{row.merit:.2e}" if row.merit else "exact" if row.efficiency and not row.integral.error else "",
        "" if share is None else f"{share:.2g}",
    ]


def comparison_warnings(comparison: Comparison) -> Iterator[str]:
    for place, row in enumerate(comparison.rows):
        yield from (f"{row.label}: {text}" for text in row.warnings)
        if later := [comparison.rows[other].label for other in row.disagrees_with if other > place]:
            yield f"the integral of {row.label} disagrees, by over 4σ, with that of {', '.join(later)}."
