name: n_ball
description: >
  The volume of the unit ball in n dimensions. A vector is drawn in the cube around it. Raise n to
  watch the ball vanish from the cube: it fills 16% of it for n = 5, and 0.25% for n = 10.
params: {n: 5}
steps:
  - map: {var: x, shape: uniform, range: [-1, 1], size: n}
  - cut: norm(x) < 1
observables:
  radius: {value: norm(x), bins: 40, range: [0, 1]}
expect:
  integral: pi**(n/2)/gamma(n/2 + 1)
  means: {radius: n/(n + 1)}
