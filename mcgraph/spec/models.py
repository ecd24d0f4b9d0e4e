"""The spec language as pydantic models. They check form; `mcgraph.graph` checks meaning."""

from __future__ import annotations

from typing import Any, Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr

from mcgraph.spec.source import Origin

FORMAT_VERSION = 1

#: A number, or the text of an expression.
Scalar: TypeAlias = bool | int | float | str
Value: TypeAlias = Scalar | list[Scalar] | list[list[Scalar]]


class _Model(BaseModel):
    model_config = ConfigDict(extra="forbid", populate_by_name=True, defer_build=True)


class Map(_Model):
    """Draws variables: from a shape, by numerical inversion of `density`, or by a mapping of the author's own."""

    # The shape's own parameters are the extra keys.
    model_config = ConfigDict(extra="allow")

    name: str | None = None
    var: str | None = None
    shape: str | None = None
    range: tuple[Value, Value] | str | None = None
    size: Scalar | None = None
    normalize: bool = False
    file: str | None = None
    args: dict[str, Value] | None = None
    density: Scalar | None = None
    uniforms: list[str] | None = None
    to: dict[str, Value] | None = None
    integral: Scalar | None = None


class Branch(_Model):
    """Sums channels."""

    name: str | None = None
    channels: dict[str, list[Step]]
    coefficients: dict[str, Scalar] | None = None
    selection: dict[str, Scalar] | Literal["optimize"] | None = None
    label: str | None = None


class Reject(_Model):
    """Trades weights for discarded events."""

    name: str | None = None
    max_weight: Scalar = "auto"
    tolerance: Scalar | None = None
    on_overweight: Literal["keep", "error"] = "keep"


class Sampling(_Model):
    """Where the uniform numbers come from."""

    method: str = "plain"
    strata: int | None = None
    allocation: Literal["equal", "variance"] | None = None
    iterations: int | None = None
    trials: int | None = None
    cells: int | None = None
    samples_per_cell: int | None = None
    goal: Literal["max_weight", "variance"] | None = None


class Block(_Model):
    """A black box with its own bookkeeping."""

    name: str | None = None
    steps: list[Step] | None = None
    use: str | None = None
    with_: dict[str, Value] = Field(default_factory=dict, alias="with")
    as_: dict[str, str] = Field(default_factory=dict, alias="as")
    normalize: bool = False
    sampling: Sampling | None = None


class Loop(_Model):
    """A stochastic process."""

    name: str | None = None
    while_: Scalar | None = Field(default=None, alias="while")
    times: Scalar | None = None
    max_iterations: Scalar | None = None
    steps: list[Step]


class Walker(_Model):
    """One variable of a Metropolis chain."""

    start: Value
    step: Value | None = None
    size: Scalar | None = None
    range: tuple[Value, Value] | None = None


class Metropolis(_Model):
    """Draws from a normalised target by Markov chains."""

    name: str | None = None
    vars: dict[str, Walker]
    target: Scalar | None = None
    log_target: Scalar | None = None
    rule: Literal["metropolis", "heat_bath"] = "metropolis"
    walkers: Scalar | None = None
    burn_in: Scalar | None = None
    thin: Scalar | None = None


STEP_KINDS = ("map", "let", "weight", "cut", "target", "branch", "block", "reject", "loop", "metropolis")


class Step(_Model):
    """One step: exactly one of the kinds, and an optional name beside it."""

    name: str | None = None
    map: Map | None = None
    let: dict[str, Value] | None = None
    weight: Scalar | None = None
    cut: Scalar | None = None
    target: Scalar | None = None
    branch: Branch | None = None
    block: Block | None = None
    reject: Reject | None = None
    loop: Loop | None = None
    metropolis: Metropolis | None = None

    @property
    def kind(self) -> str:
        return next(kind for kind in STEP_KINDS if getattr(self, kind) is not None)


class Observable(_Model):
    """A mean with its error, and with `bins` and `range`, or `edges`, a histogram."""

    value: Scalar
    bins: Scalar | None = None
    range: tuple[Scalar, Scalar] | None = None
    edges: list[Scalar] | str | None = None


class Expect(_Model):
    """What `check` holds the spec to."""

    integral: Scalar | None = None
    means: dict[str, Scalar] = Field(default_factory=dict)


class Control(_Model):
    """A control variate: a function of the drawn variables, and its known integral."""

    density: Scalar
    integral: Scalar


class Spec(_Model):
    """A Monte Carlo generator."""

    mcgraph: int = FORMAT_VERSION
    name: str | None = None
    description: str | None = None
    params: dict[str, Value] = Field(default_factory=dict)
    steps: list[Step]
    observables: dict[str, Observable] = Field(default_factory=dict)
    expect: Expect | None = None
    sampling: Sampling | None = None
    controls: list[Control] = Field(default_factory=list)
    outputs: list[str] | None = None

    _origin: Origin = PrivateAttr(default_factory=Origin)

    def to_data(self) -> dict[str, Any]:
        """The spec as plain data, which `Spec.model_validate` reads back."""
        return self.model_dump(by_alias=True, exclude_defaults=True)
