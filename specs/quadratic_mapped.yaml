name: quadratic_mapped
description: >
  The angular distribution (1 + z)² by mapping. It is a power of the distance from z = −1, so every
  trial is an event, and the integral is exact.
steps:
  - map: {var: z, shape: power, exponent: 2, origin: -1, range: [-1, 1]}
observables:
  z: {value: z, bins: 40, range: [-1, 1]}
expect: {integral: 8/3, means: {z: 1/2}}
