name: sine
description: >
  The density sin(x)/2 of a polar angle, inverted by hand. Its cumulative is r = (1 − cos x)/2,
  which `to` solves for x, and `mcgraph check` verifies that the mapping has the density that it
  claims. The built-in `shape: sin` does the same in one line.
steps:
  - map:
      uniforms: [r]
      to: {x: acos(1 - 2*r)}
      density: where(0 < x < pi, sin(x)/2, 0)
observables:
  x: {value: x, bins: 50, range: [0, pi]}
  x2: x**2
expect: {integral: 1, means: {x: pi/2, x2: pi**2/2 - 2}}
