"""The gallery's answers that are decimal numbers, calculated without mcgraph and by another route than the spec's."""

import math

import numpy as np
from scipy import integrate


def quad(function, low, high, **options):
    return integrate.quad(function, low, high, epsabs=0, epsrel=1e-11, limit=400, **options)[0]


def radiative_return():
    """In vector and axial couplings, with the angle integrated by hand; the spec has helicity amplitudes."""
    s, mass, width, sin2 = 161.0**2, 91.1876, 2.4952, 0.2315
    beta = 2 / 137.036 / math.pi * (2 * math.log(161 / 0.000511) - 1)
    v, a = 2 * sin2 - 0.5, -0.5

    def born(m2):
        """The coefficients of 1 + c² and of c in dσ/dc, in pb."""
        ratio = m2 / (4 * sin2 * (1 - sin2))
        denominator = (m2 - mass**2) ** 2 + (mass * width) ** 2
        mixed, squared = ratio * (m2 - mass**2) / denominator, ratio**2 / denominator
        even = 1 + 2 * v**2 * mixed + (v**2 + a**2) ** 2 * squared
        odd = 4 * a**2 * mixed + 8 * v**2 * a**2 * squared
        return 0.3894e9 * math.pi / 128**2 / (2 * m2) * np.array([even, odd])

    def folded(moment):
        def integrand(t):
            x = t ** (1 / beta)  # takes out the soft pole
            return (1 + 0.75 * beta) * (1 + (1 - x) ** 2) / 2 * moment(s * (1 - x), *born(s * (1 - x)))

        return quad(integrand, 0, (1 - 100 / s) ** beta, points=[(1 - mass**2 / s) ** beta])

    total = folded(lambda m2, even, odd: 8 / 3 * even)
    return total, {
        "mass": folded(lambda m2, even, odd: 8 / 3 * even * math.sqrt(m2)) / total,
        "cos_theta": folded(lambda m2, even, odd: 2 / 3 * odd) / total,
        "asymmetry": folded(lambda m2, even, odd: odd) / total,
    }
