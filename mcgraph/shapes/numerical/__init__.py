"""Numerical inversion of any non-negative density."""

from mcgraph.shapes.numerical.shape import Numerical

__all__ = ["Numerical"]
