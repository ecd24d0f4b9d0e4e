"""Pairs of specs for `check --against`: equivalent ones, and slightly distorted ones."""

from check_specs import CHAIN, MAPPINGS, PLANE, UNIT, block, branch, cube, own, spec

_BACKGROUND = "map: {var: s, shape: power, exponent: -1, range: [1, 10]}"
_PEAK = "map: {var: s, shape: breit_wigner, center: 6, gamma: 1, range: [1, 10]}"
_A = spec(branch(low=[_BACKGROUND, "weight: exp(-s/5)", "reject: {}"], peak=[_PEAK, "weight: s/10", "reject: {}"]))
_B = spec(branch(low=[_BACKGROUND, "weight: exp(-s/5)"], peak=[_PEAK, "weight: s/10"]), "reject: {}")
_C = spec(branch(low=[_BACKGROUND], peak=[_PEAK]), "target: exp(-s/5)/s + s/10/((s - 6)**2 + 1)", "reject: {}")
_DIE = "map: {var: n, shape: integers, range: [1, 6]}"
_NORMAL = spec("map: {var: x, shape: normal}")

_DECADES = "map: {var: x, shape: power, exponent: -1, range: [1e-12, 1]}"

EQUIVALENT = {
    "rarely cut": (spec(UNIT, "cut: x > 2e-6"), spec(UNIT.replace("[0,", "[2e-6,"))),
    "A and B": (_A, _B),
    "B and C": (_B, _C),
    "signed": (spec(UNIT, "target: x - 1/2"), spec(own(*MAPPINGS["folded"]), "weight: x - 1/2", "reject: {}")),
    "closed block": (spec(block(UNIT, "target: x", "reject: {}")), spec(UNIT, "weight: x", top="sampling: vegas")),
    "chain": (spec(CHAIN.format(0, "-x**2/2", ", thin: 1")), _NORMAL),
    "rounding": (spec(_DIE, "let: {x: 0.1*n, c: 0.1*3}"), spec(_DIE, "let: {x: n/10, c: 0.3}")),
}

#: Name → (the columns that differ, and the specs). The integrals are equal.
DISTORTED = {
    "tilt": ("x", spec(UNIT), spec(UNIT, "weight: 1 + 0.02*(x - 1/2)")),
    "bump": ("x", spec(UNIT), spec(UNIT, "weight: (1 + 0.02*(0.4 < x < 0.5))/1.002")),
    "width": ("x", _NORMAL, _NORMAL.replace("normal", "normal, sigma: 1.02")),
    "signed": ("x", spec(UNIT, "target: x - 1/2"), spec(UNIT, "target: 1.02*(x - 1/2)")),
    "low decades": ("x", spec(_DECADES), spec(_DECADES, "weight: 1 + 0.1*sign(x - 1e-10)*(x < 1e-8)")),
    "die": ("n", spec(_DIE), spec(_DIE, "weight: 1 + 0.02*((n == 2) - (n == 3))")),
    "correlation": ("v[0], v[1]", spec(PLANE), spec(PLANE, "weight: 1 + 0.02*v[0]*v[1]")),
    "parity": ("x[0], x[1], x[2]", spec(cube(3)), spec(cube(3), "weight: 1 + 0.02*prod(sign(x - 1/2))")),
}
