"""Specs for the tests of `check`: correct ones that are awkward to judge, and each with a fault."""

UNIT = "map: {var: x, shape: uniform, range: [0, 1]}"
EARLIER = "map: {var: a, shape: uniform, range: [1, 2]}"


def spec(*steps, top=""):
    return f"{top}\nsteps:\n" + "".join(f"  - {step}\n" for step in steps)


def own(uniforms, to, density, integral=1):
    images = ", ".join(f'{name}: "{value}"' for name, value in to.items())
    return f'map: {{uniforms: [{uniforms}], to: {{{images}}}, density: "{density}", integral: "{integral}"}}'


def steps(*inner):
    return "[" + ", ".join(f"{{{step}}}" for step in inner) + "]"


def branch(**channels):
    return "branch: {channels: {" + ", ".join(f"{name}: {steps(*own)}" for name, own in channels.items()) + "}}"


def _normal(first, second):
    return f"sqrt(-2*log({first}))*cos(2*pi*{second})"


_TEN = ", ".join(f"r{i}" for i in range(10))
_SPHERE = {"z": "2*r - 1", "x": "sqrt(1 - z**2)*cos(2*pi*s)", "y": "sqrt(1 - z**2)*sin(2*pi*s)"}
_TRANSVERSE = "sqrt(1 - c**2)*cos(2*pi*s), sqrt(1 - c**2)*sin(2*pi*s)"
_GAUSSIANS = f"[{_normal('r0', 'r1')}, {_normal('r2', 'r3')}, {_normal('r4', 'r5')}]"

#: Name → (uniforms, to, density, integral), all correct. Those that read `a` follow EARLIER.
MAPPINGS = {
    "root": ("r", {"x": "sqrt(r)"}, "2*x*(0 < x < 1)", 1),
    "no indicator": ("r", {"x": "sqrt(r)"}, "2*x", 1),
    "decreasing": ("r", {"x": "-log(r)/3"}, "exp(-3*x)*(x > 0)", "1/3"),
    "singular": ("r", {"x": "r**20"}, "x**-0.95*(0 < x < 1)", 20),
    "singular at one": ("r", {"x": "1 - r**10"}, "(1 - x)**-0.9*(0 < x < 1)", 10),
    "cauchy": ("r", {"x": "tan(pi*(r - 1/2))"}, "1/(1 + x**2)", "pi"),
    "pareto": ("r", {"x": "r**-5"}, "x**-1.2*(x > 1)", 5),
    "far and narrow": ("r", {"x": "1e4 + 1e-2*r"}, "(1e4 < x < 1e4 + 1e-2)", 1e-2),
    "huge": ("r", {"x": "1e80*r"}, "(0 < x < 1e80)", 1e80),
    "piecewise": ("r", {"x": "where(r < 0.5, sqrt(2*r), 2 - sqrt(2 - 2*r))"}, "max(1 - abs(x - 1), 0)", 1),
    "with a gap": ("r", {"x": "r + (r > 0.5)"}, "(0 < x < 0.5) + (1.5 < x < 2)", 1),
    "folded": ("r", {"x": "abs(2*r - 1)"}, "(0 < x < 1)", 1),
    "arcsine": ("r", {"x": "cos(2*pi*r)"}, "1/sqrt(1 - x**2)", "pi"),
    "partly folded": ("r", {"x": "abs(3*r - 1)"}, "(0 < x < 1) + (0 < x < 2)", 3),
    "sawtooth": ("r", {"x": "100*r - floor(100*r)"}, "(0 < x < 1)", 1),
    "wrapped": ("r", {"x": "-log(r) - floor(-log(r))"}, "exp(-x)*(0 < x < 1)", "1 - exp(-1)"),
    "rare overlap": ("r", {"x": "where(r < 0.001, 1000*r, (r - 0.001)/0.999)"}, "(0 < x < 1)", 1),
    "clipped": ("r", {"x": "min(2*r, 1)"}, "(0 < x <= 1)", 2),
    "die": ("r", {"x": "ceil(6*r)"}, "(1 <= x <= 6)", 6),
    "coin": ("r", {"x": "r < 0.3"}, "where(x == 1, 0.3, 0.7)", 1),
    "geometric": ("r", {"x": "floor(log(r)/log(0.8))"}, "0.8**x", 5),
    "many integers": ("r", {"x": "floor(1000*r)"}, "1", 1000),
    "label and rest": ("r", {"n": "floor(3*r)", "x": "3*r - n"}, "(0 < x < 1)", 3),
    "sign and size": ("r, s", {"n": "sign(r - 0.5)", "x": "sqrt(s)"}, "x*(0 < x < 1)", 1),
    "sum": ("r, s", {"x": "r + s"}, "max(1 - abs(x - 1), 0)", 1),
    "gamma": ("r, s, t", {"x": "-log(r*s*t)"}, "x**2*exp(-x)", 2),
    "largest": ("r, s", {"x": "max(r, s)"}, "x", "1/2"),
    "one normal": ("r, s", {"x": _normal("r", "s")}, "exp(-x**2/2)", "sqrt(2*pi)"),
    "two islands": ("r, s", {"x": "s + 2*(r < 0.5)"}, "1", 2),
    "box-muller": (
        "r, s",
        {"x": _normal("r", "s"), "y": "sqrt(-2*log(r))*sin(2*pi*s)"},
        "exp(-(x**2 + y**2)/2)",
        "2*pi",
    ),
    "disc": ("r, s", {"v": "sqrt(r)*[cos(2*pi*s), sin(2*pi*s)]"}, "norm(v) < 1", "pi"),
    "ring": ("r, s", {"v": "sqrt(1 + r)*[cos(2*pi*s), sin(2*pi*s)]"}, "1", "pi"),
    "sorted": ("r, s", {"x": "min(r, s)", "y": "max(r, s)"}, "(0 < x < y < 1)", "1/2"),
    "disc from three": ("r, s, t", {"v": "max(r, t)*[cos(2*pi*s), sin(2*pi*s)]"}, "1", "pi"),
    "three normals": ("r0, r1, r2, r3, r4, r5", {"v": _GAUSSIANS}, "exp(-sum(v**2)/2)", "(2*pi)**1.5"),
    "dirichlet": ("r, s, t", {"v": "[log(r), log(s)]/log(r*s*t)"}, "(min(v) > 0)*(sum(v) < 1)", "1/2"),
    "ten": (_TEN, {"v": f"-log([{_TEN}])"}, "exp(-sum(v))*(min(v) > 0)", 1),
    "derived": ("r", {"x": "sqrt(r)", "y": "x**3"}, "2*x", 1),
    "sphere": ("r, s", _SPHERE, "1", "4*pi"),
    "simplex": ("r, s, t", {"v": "log([r, s, t])/log(r*s*t)"}, "1", "1/2"),
    "direction": ("r0, r1, r2, r3, r4, r5", {"v": f"{_GAUSSIANS}/norm({_GAUSSIANS})"}, "1", "4*pi"),
    "rare piece": (
        "r",
        {"x": "where(r < 0.001, 1000*r + 1, (r - 0.001)/0.999)"},
        "999*(0 < x < 1) + (1 < x < 2)",
        1000,
    ),
    "mostly rounded to one": ("r", {"x": "1 - r**50"}, "(1 - x)**-0.98*(0 < x < 1)", 50),
    "thin": ("r, s", {"x": "r", "y": "r + 1e-7*s"}, "(0 < x < 1)*(0 < y - x < 1e-7)", 1e-7),
    "momentum": ("r, s", {"c": "2*r - 1", "p": f"45*a*[1, {_TRANSVERSE}, c]"}, "1", "4*pi"),
    "sequential": ("r", {"x": "a*r**(1/a)"}, "x**(a - 1)*(0 < x < a)", "a**a/a"),
    "sequential gamma": ("r, s", {"x": "-log(r*s)/a"}, "x*exp(-a*x)", "1/a**2"),
}


def mapping(uniforms, to, density, integral=1):
    return spec(EARLIER, own(uniforms, to, density, integral))


_FLAT = "map: {var: x, shape: uniform, range: [0, 2]}"
PLANE = "map: {var: v, shape: uniform, range: [-1, 1], size: 2}"
_EXPONENTIAL = "map: {var: x, shape: exponential}"
CHAIN = 'metropolis: {{vars: {{x: {{start: {}}}}}, log_target: "{}"{}}}'


def cube(size, name="x"):
    return f"map: {{var: {name}, shape: uniform, range: [0, 1], size: {size}}}"


def _loop(*inner, times=3):
    return "let: {t: 1}", f"loop: {{times: {times}, steps: {steps(*inner)}}}"


def block(*inner, keys=""):
    return f"block: {{{keys}steps: {steps(*inner)}}}"


def _rarely(rare, usual):
    return branch(rare=rare, usual=usual).replace("{channels", "{coefficients: {rare: 1e-8}, channels")


CORRECT = {
    "lost in rounding": spec(own("r", {"x": "1e9 + r"}, "1e9 < x < 1e9 + 1")),
    "rarely cut": spec(UNIT, "cut: x > 2e-6", top="expect: {integral: 0.999998}"),
    "rare change": spec(UNIT, top="observables: {n: 2 + (x < 4e-6)}\nexpect: {means: {n: 2.000004}}"),
    "slow to its bound": spec(_EXPONENTIAL, "weight: x/(30 + x)", "reject: {max_weight: 1}"),
    "pole that a share tames": spec(UNIT, "branch: {coefficients: {a: x}, channels: {a: [weight: x**-0.8], b: []}}"),
    "pole that a loop tames": spec(UNIT, "weight: x**-0.9", *_loop("let: {t: t*x**0.3}"), "weight: t"),
    "own channel": spec(branch(own=[own(*MAPPINGS["root"])], flat=[_FLAT]), "target: exp(-x)"),
    "leak that is cut": spec(branch(own=[own("r", {"x": "sqrt(r)"}, "2*x"), "cut: x < 1"], flat=[_FLAT]), "target: 1"),
    "leak never read": spec(branch(own=[own("r", {"x": "sqrt(r)"}, "2*x")], flat=[UNIT]), "target: 1"),
    "leak with no target": spec(branch(own=[own("r", {"x": "sqrt(r)"}, "2*x")], flat=[_FLAT])),
    "pole at the edge": spec(
        branch(
            own=[own("r", {"x": "2*r"}, "1", 2)], pole=["map: {var: x, shape: power, exponent: -0.95, range: [0, 2]}"]
        ),
        "target: x**-0.9",
    ),
    "own disc channel": spec(branch(own=[own(*MAPPINGS["disc"])], flat=[PLANE]), "target: 1 + v[0]"),
    "own normal channel": spec(
        branch(own=[own(*MAPPINGS["one normal"])], wide=["map: {var: x, shape: breit_wigner, center: 0, gamma: 1}"]),
        "target: 1/(1 + x**4)",
    ),
    "own map in a loop": spec(*_loop(own("r", {"x": "t*r"}, "(0 < x < t)", "t"), "let: {t: t + x}")),
    "mild pole": spec(UNIT, "target: x**-0.4", top="expect: {integral: 1/0.6}"),
    "mild poles": spec(cube(3), "target: prod(x**-0.4)"),
    "mild point": spec(PLANE, "target: norm(v)**-0.85"),
    "coulomb": spec(cube(3), cube(3, "y"), "weight: 1/norm(x - y)", top="expect: {integral: 1.8823126}"),
    "logarithm": spec(UNIT, "target: -log(x)", top="expect: {integral: 1}"),
    "mapped pole": spec("map: {var: x, shape: power, exponent: -0.9, range: [0, 1]}", "target: x**-0.9", "reject: {}"),
    "cancellation": spec(UNIT, "target: (exp(x) - 1 - x)/x**2", "reject: {max_weight: 0.72}"),
    "rounding at a pole": spec("map: {var: x, shape: arcsine, a: 1}", "target: 1/sqrt(1 - x*x)", "reject: {}"),
    "narrow peak": spec(UNIT, "target: 1/((x - 0.3)**2 + 0.003**2)", "reject: {}"),
    "step": spec(UNIT, "target: 1 + 30*(x < 0.01)", "reject: {max_weight: 31}"),
    "tolerance": spec(UNIT, "target: x**-0.3", "reject: {tolerance: 0.01}"),
    "wide product": spec(cube(20), "weight: prod(0.7 + 0.6*x)", "reject: {}"),
    "varying bound": spec(EARLIER, UNIT, "weight: a*x", "reject: {max_weight: a}"),
    "zero integral": spec(UNIT, "target: x - 1/2", "reject: {}", top="observables: {x: x}\nexpect: {integral: 0}"),
    "seven digits": spec(
        "map: {var: x, shape: power, exponent: -1, range: [1, 10]}", top="expect: {integral: 2.302585}"
    ),
    "rare observable": spec(UNIT, top="observables: {low: x < 2e-6}\nexpect: {means: {low: 2e-6}}"),
    "heavy observable": spec("map: {var: x, shape: breit_wigner, center: 0, gamma: 1}", top="observables: {x: x}"),
    "tiny weights": spec(UNIT, "weight: 1e-200*x", "reject: {}", top="expect: {integral: 5e-201}"),
    "small region": spec(UNIT, "cut: x < 1e-4", "reject: {}", top="expect: {integral: 1e-4}"),
    "vegas": spec(PLANE, "target: exp(-50*sum(v**2))", "reject: {}", top="sampling: vegas\nexpect: {integral: pi/50}"),
    "foam": spec(PLANE, "cut: norm(v) < 1", "reject: {}", top="sampling: foam\nexpect: {integral: pi}"),
    "stratified": spec(UNIT, "target: x**2", "reject: {}", top="sampling: stratified\nexpect: {integral: 1/3}"),
    "antithetic": spec(UNIT, "target: x", top="sampling: antithetic\nexpect: {integral: 1/2}"),
    "control": spec(UNIT, "target: exp(x)", top="controls: [{density: x, integral: 1/2}]\nexpect: {integral: e - 1}"),
    "closed block": spec(block(UNIT, "target: x**2", "reject: {}"), "weight: x", top="expect: {integral: 1/4}"),
    "conditional": spec(block(UNIT, "target: x**2", "reject: {}", keys="normalize: true, "), "weight: x**-0.9"),
    "weighted loop": spec(*_loop(UNIT, "weight: 2*x"), "reject: {}", top="expect: {integral: 1}"),
    "chain": spec(CHAIN.format(0, "-x**2/2", ""), top="observables: {x2: x**2}\nexpect: {means: {x2: 1}}"),
}

_WRONG_ROOT = own("r", {"x": "sqrt(r)"}, "2.02*x*(0 < x < 1)")

#: Name → (the check that fails, its node, the spec).
FAULTY = {
    "exponent": ("mapping", "2.map", mapping("r", {"x": "r**0.501"}, "2*x")),
    "sign": ("mapping", "2.map", mapping("r", {"x": "log(r)"}, "exp(-x)*(x > 0)")),
    "sign, no indicator": ("mapping", "2.map", mapping("r", {"x": "log(r)"}, "exp(-x)")),
    "swapped": ("mapping", "2.map", mapping("r, s", {"x": "sqrt(r)", "y": "s"}, "2*y")),
    "range too wide": ("mapping", "2.map", mapping("r", {"x": "1.01*r"}, "(0 < x < 1)", 1.01)),
    "range too narrow": ("mapping", "2.map", mapping("r", {"x": "0.99*r"}, "(0 < x < 1)", 0.99)),
    "half a disc": (
        "mapping",
        "2.map",
        mapping("r, s", {"v": "sqrt(r)*[cos(pi*s), sin(pi*s)]"}, "norm(v) < 1", "pi/2"),
    ),
    "overlap": ("mapping", "2.map", mapping("r, s", {"v": "sqrt(r)*[cos(2.02*pi*s), sin(2.02*pi*s)]"}, "1", "1.01*pi")),
    "two to one": ("mapping", "2.map", mapping("r", {"x": "abs(2*r - 1)"}, "1", 2)),
    "unsorted": ("mapping", "2.map", mapping("r, s", {"x": "min(r, s)", "y": "max(r, s)"}, "(0 < x < y < 1)")),
    "small part": ("mapping", "2.map", mapping("r", {"x": "r"}, "1 + 0.01*(0.3 < x < 0.302)")),
    "flat in theta": (
        "mapping",
        "2.map",
        mapping("r, s", {"z": "cos(pi*r)", "x": "sin(pi*r)*cos(2*pi*s)", "y": "sin(pi*r)*sin(2*pi*s)"}, "1", "4*pi"),
    ),
    "tilted sum": ("mapping", "2.map", mapping("r, s", {"x": "r + s"}, "(1 - abs(x - 1))*(1 + 0.01*(x - 1))")),
    "loaded die": ("mapping", "2.map", mapping("r", {"x": "ceil(6*r**1.01)"}, "1", 6)),
    "missed correlation": ("mapping", "2.map", mapping("r, s, t", {"x": "r", "y": "where(t < 0.02, r**2, s)"}, "1")),
    "forgets a": ("mapping", "2.map", mapping("r", {"x": "a*r"}, "(0 < x < a)")),
    "only for some a": ("mapping", "2.map", mapping("r", {"x": "min(a, 1.99)*r"}, "1", "a")),
    "sum for some a": ("mapping", "2.map", mapping("r, s", {"x": "max(r, s)"}, "x", "0.5 + 0.005*(1.3 < a < 1.31)")),
    "folds for some a": ("mapping", "2.map", mapping("r", {"x": "where(a > 1.95, abs(r - 0.5), r)"}, "1")),
    "in a block": ("mapping", "1.block/1.map", spec(block(_WRONG_ROOT, "reject: {}"))),
    "in a rare channel": (
        "mapping",
        "2.branch/rare/1.map",
        spec(EARLIER, branch(rare=[own("r", {"x": "a*r"}, "1")], usual=[UNIT.replace("1]", "1e9]")])),
    ),
    "late in a loop": (
        "mapping",
        "2.loop/1.map",
        spec(*_loop(own("r", {"x": "t*r"}, "1", "min(t, 7)"), "let: {t: t + 1}", times=8)),
    ),
    "in a loop's rare channel": (
        "mapping",
        "2.loop/1.branch/rare/1.map",
        spec(*_loop(_rarely([own("r", {"x": "t*r"}, "1", "1.01*t")], [UNIT]), "let: {t: t + x}")),
    ),
    "after a rare channel": (
        "mapping",
        "2.map",
        spec(_rarely([EARLIER], [UNIT.replace("x", "a")]), own("r", {"x": "min(a, 1)*r"}, "1", "a")),
    ),
    "one entry of a table": (
        "mapping",
        "2.map",
        spec(
            "map: {var: k, shape: integers, range: [0, 6]}",
            own("r, s", {"x": "max(r, s)"}, "x", "[1, 1, 1.02, 1, 1, 1, 1][k]/2"),
        ),
    ),
    "leak into a rare channel": (
        "mapping",
        "1.branch/usual/1.map",
        spec(_rarely([_FLAT], [own("r", {"x": "r"}, "1")]), "target: 1"),
    ),
    "leak along a curve": (
        "mapping",
        "1.branch/short/1.map",
        spec(
            branch(short=[own("r", {"x": "r", "y": "x*x"}, "1")], long=[own("r", {"x": "2*r", "y": "x*x"}, "1", 2)]),
            "target: 1",
        ),
    ),
    "leak": ("mapping", "1.branch/own/1.map", spec(branch(own=[own(*MAPPINGS["largest"])], flat=[_FLAT]), "target: 1")),
    "leak in the corners": (
        "mapping",
        "1.branch/own/1.map",
        spec(branch(own=[own(*MAPPINGS["disc"][:2], "1", "pi")], flat=[PLANE]), "target: 1"),
    ),
    "leak of 1%": (
        "mapping",
        "1.branch/own/1.map",
        spec(branch(own=[own("r", {"x": "1.98*r"}, "x > 0", 1.98)], flat=[_FLAT]), "target: 1"),
    ),
    "weak pole": ("bound", "3.reject", spec(UNIT, "target: x**-0.1", "reject: {}")),
    "logarithm": ("bound", "3.reject", spec(UNIT, "target: -log(abs(x - 0.3))", "reject: {}")),
    "light tail": ("bound", "3.reject", spec(_EXPONENTIAL, "target: exp(-0.8*x)", "reject: {}")),
    "singular ring": ("bound", "3.reject", spec(PLANE, "target: abs(norm(v) - 0.5)**-0.2", "reject: {}")),
    "pole among many": (
        "bound",
        "3.reject",
        spec(cube(20), "weight: sum(x)*hypot(x[3] - 0.4, x[7] - 0.6)**-0.3", "reject: {}"),
    ),
    "inner blind spot": ("bound", "5.reject", spec(UNIT, "target: x", "reject: {}", "target: sqrt(x)", "reject: {}")),
    "pole in a channel": (
        "bound",
        "1.branch/b/3.reject",
        spec(branch(a=[UNIT], b=[UNIT, "weight: x**-0.2", "reject: {}"])),
    ),
    "pole in a loop": (
        "bound",
        "2.loop/1.block/3.reject",
        spec(*_loop(block(UNIT, "weight: x**-0.05", "reject: {}", keys="normalize: true, "))),
    ),
    "pole after a loop": ("bound", "5.reject", spec(*_loop("let: {t: t + 1}"), UNIT, "weight: x**-0.2", "reject: {}")),
    "exceeded in a rare channel": (
        "bound",
        "1.branch/rare/3.reject",
        spec(_rarely([UNIT, "weight: 2*x", "reject: {max_weight: 1}"], [UNIT])),
    ),
    "barely exceeded": ("bound", "3.reject", spec(UNIT, "target: 2*x", "reject: {max_weight: 1.999}")),
    "exceeded in a corner": (
        "bound",
        "3.reject",
        spec(cube(8), "weight: sum(x)", "reject: {max_weight: 7.8}"),
    ),
    "varying bound": ("bound", "4.reject", spec(EARLIER, UNIT, "weight: a*a*x", "reject: {max_weight: 1.9*a}")),
    "spike": ("bound", "3.reject", spec(UNIT, "target: 1 + 500*exp(-((x - 0.3)/1e-4)**2)", "reject: {}")),
    "unmapped resonance": ("bound", "3.reject", spec(UNIT, "target: 1/((x - 0.3)**2 + 1e-10)", "reject: {}")),
    "bound far too high": ("bound", "3.reject", spec(UNIT, "target: x", "reject: {max_weight: 1e4}")),
    "root pole": ("variance", "2.target", spec(UNIT, "target: 1/sqrt(x)")),
    "inner pole": ("variance", "2.weight", spec(UNIT, "weight: 1 + 0.01*abs(x - 0.7)**-0.6", "weight: 1 + x")),
    "point pole": ("variance", "2.target", spec(PLANE, "target: 1/norm(v)")),
    "strong pole among many": (
        "variance",
        "2.weight",
        spec(cube(20), "weight: sum(x)/norm([x[3], x[7], x[11]] - 0.4)**2"),
    ),
    "sum of poles": ("variance", "2.weight", spec(cube(2), "weight: sum(x**-0.55)")),
    "sum of points": ("variance", "3.weight", spec(PLANE, cube(2), "weight: norm(v)**-1.2 + norm(x - 0.5)**-1.2")),
    "coincidence": ("variance", "3.weight", spec(cube(3), cube(3, "y"), "weight: 1/sum((x - y)**2)")),
    "cut ridge": ("variance", "3.weight", spec(cube(4), "cut: x[0] < x[1]", "weight: abs(prod(x) - 0.1)**-0.55")),
    "heavy tail": ("variance", "2.target", spec("map: {var: x, shape: normal}", "target: 1/(1 + x**2)")),
    "pole under vegas": ("variance", "2.target", spec(UNIT, "target: x**-0.75", top="sampling: vegas")),
    "pole in a loop's weight": ("variance", "2.loop/2.weight", spec(*_loop(UNIT, "weight: x**-0.7"))),
    "pole in a rare channel": (
        "variance",
        "2.branch/rare/1.weight",
        spec(UNIT, _rarely(["weight: x**-0.7"], ["weight: x"])),
    ),
    "pole before a loop": ("variance", "2.weight", spec(UNIT, "weight: x**-0.52", *_loop(EARLIER, "let: {t: t + a}"))),
    "pole after a chain": (
        "variance",
        "3.weight",
        spec(CHAIN.format(0, "-x**2/2", ""), EARLIER, "weight: (a - 1)**-0.52"),
    ),
    "noisy integral": ("expect", "expect", spec(UNIT, "cut: x < 0.05", top="expect: {integral: 0.0505}")),
    "integral": ("expect", "expect", spec(UNIT, "target: x", top="expect: {integral: 0.505}")),
    "exact integral": ("expect", "expect", spec(UNIT, top="expect: {integral: 1.00001}")),
    "mean": ("expect", "expect", spec(UNIT, top="observables: {x: x}\nexpect: {means: {x: 0.505}}")),
    "control": ("controls", "controls", spec(UNIT, "target: exp(x)", top="controls: [{density: x, integral: 0.505}]")),
    "short burn-in": ("chains", "1.metropolis", spec(CHAIN.format("8, step: 1", "-x**2/2", ", burn_in: 2"))),
    "nan": ("run", "2.weight", spec(UNIT, "weight: sqrt(x - 0.5)")),
    "nan in a rare channel": ("run", "2.branch/rare/1.weight", spec(UNIT, _rarely(["weight: sqrt(x - 0.5)"], []))),
    "nothing passes": ("run", "2.cut", spec(UNIT, "cut: x > 2")),
    "strict": ("run", "3.reject", spec(UNIT, "weight: 2*x", "reject: {max_weight: 1, on_overweight: error}")),
    "endless": (
        "run",
        "2.loop",
        spec("let: {t: 1}", f"loop: {{while: t > 0, max_iterations: 50, steps: {steps(UNIT)}}}"),
    ),
}
