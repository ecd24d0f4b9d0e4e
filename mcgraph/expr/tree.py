"""The typed expression tree. Equal subexpressions are one object, so sharing work is a dictionary look-up."""

from __future__ import annotations

import threading
from collections.abc import Callable, Container, Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias
from weakref import WeakValueDictionary

import numpy as np

#: "any" is what a supplied function returns: real or complex, known only when it runs.
Kind: TypeAlias = Literal["bool", "real", "complex", "any"]
#: () for a number, (k,) for a vector, None where only running it tells.
Dims: TypeAlias = tuple[int, ...] | None


@dataclass(frozen=True, eq=False)
class External:
    """An operation from outside the function table: a supplied function, or a method of a shape."""

    name: str
    function: Callable[..., Any]
    fallible: bool = True
    supplied: bool = False


class Expr:
    """Build these with `constant`, `variable` and `mcgraph.expr.build`, never directly."""

    __slots__ = ("__weakref__", "args", "dims", "fallible", "is_constant", "kind", "mask", "op", "payload", "supplied")

    def __init__(self, op: str, args: tuple[Expr, ...], payload: Any, kind: Kind, dims: Dims, mask: int) -> None:
        self.op = op
        self.is_constant = op == "constant"
        self.args = args
        self.payload = payload
        self.kind = kind
        self.dims = dims
        #: One bit for each variable below this node.
        self.mask: int = mask | mask_of(args)
        external = payload if isinstance(payload, External) else None
        #: Evaluating it may raise, so it must see only the events that need it.
        self.fallible: bool = bool(external and external.fallible) or any(arg.fallible for arg in args)
        self.supplied: bool = bool(external and external.supplied) or any(arg.supplied for arg in args)

    def __repr__(self) -> str:
        return f"<{self.op} {self.payload if self.payload is not None else len(self.args)}>"


_interned: WeakValueDictionary[Hashable, Expr] = WeakValueDictionary()
_interning = threading.Lock()


def _intern(key: Hashable, create: Callable[[], Expr]) -> Expr:
    with _interning:
        found = _interned.get(key)
        if found is None:
            found = _interned[key] = create()
        return found


def node(op: str, args: tuple[Expr, ...], kind: Kind, dims: Dims, payload: Hashable = None) -> Expr:
    return _intern((op, payload, *map(id, args)), lambda: Expr(op, args, payload, kind, dims, 0))


def constant(value: Any) -> Expr:
    """A number, or an array whose last axis, of length 1, stands for the events."""
    array = np.asarray(value)
    kind: Kind = "bool" if array.dtype == bool else "complex" if array.dtype.kind == "c" else "real"
    array = array.astype({"bool": bool, "real": float, "complex": complex}[kind])
    dims = array.shape[:-1]
    payload = array if dims else array.reshape(())[()]
    return _intern((kind, dims, array.tobytes()), lambda: Expr("constant", (), payload, kind, dims, 0))


def variable(name: str, bit: int, kind: Kind = "real", dims: Dims = ()) -> Expr:
    """A column of events. Bit 0 marks the compiler's own columns, which their names tell apart."""
    return _intern((name, bit, kind, dims), lambda: Expr("variable", (), name, kind, dims, 1 << bit))


def mask_of(exprs: Iterable[Expr]) -> int:
    mask = 0
    for expr in exprs:
        mask |= expr.mask
    return mask


def postorder(
    roots: Iterable[Expr], known: Container[Expr] = (), is_leaf: Callable[[Expr], bool] | None = None
) -> Iterator[Expr]:
    """Each node that is not `known` once, after its arguments. Not recursive: a chain of `let`s makes deep trees."""
    seen: set[Expr] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        expr, expanded = stack.pop()
        if expanded:
            yield expr
        elif expr not in seen and expr not in known:
            seen.add(expr)
            stack.append((expr, True))
            if is_leaf is None or not is_leaf(expr):
                stack.extend((arg, False) for arg in reversed(expr.args))


def frontier(roots: Iterable[Expr], known: Container[Expr] = ()) -> list[Expr]:
    """The variables and `known` nodes from which the roots can be computed."""
    reached = postorder(roots, is_leaf=known.__contains__)
    return [expr for expr in reached if not expr.is_constant and (expr in known or expr.op == "variable")]


ZERO = constant(0.0)
ONE = constant(1.0)
TRUE = constant(True)
FALSE = constant(False)
