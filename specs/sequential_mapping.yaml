name: sequential_mapping
description: >
  The density y on a triangle, one variable after the other. The range of y depends on x, and so
  does the integral of its shape, x²/2. That is the marginal density of x, so drawing x from x²
  gives every event the same weight. Any other shape for x would give the same distribution, with
  uneven weights.
steps:
  - map: {var: x, shape: power, exponent: 2, range: [0, 1]}
  - map: {var: y, shape: power, exponent: 1, range: [0, x]}
  - target: y
observables:
  x: {value: x, bins: 40, range: [0, 1]}
  y: {value: y, bins: 40, range: [0, 1]}
expect: {integral: 1/6, means: {x: 3/4, y: 1/2}}
