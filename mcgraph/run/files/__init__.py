"""Event files. A new format is one class, and one row in `formats`."""

from mcgraph.run.files.merging import merge
from mcgraph.run.files.reading import read

__all__ = ["merge", "read"]
