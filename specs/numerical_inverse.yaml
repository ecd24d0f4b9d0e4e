name: numerical_inverse
description: >
  Planck's spectrum by numerical inversion. The cumulative in x = hν/kT has no closed-form inverse.
  Given a `density` in place of a `shape`, the map inverts it numerically, and every trial is an
  event.
params: {zeta5: 1.0369277551433699}
steps:
  - map: {var: x, density: x**3/expm1(x), range: [0, inf]}
observables:
  x: {value: x, bins: 60, range: [0, 15]}
expect: {integral: pi**4/15, means: {x: 360*zeta5/pi**4}}
