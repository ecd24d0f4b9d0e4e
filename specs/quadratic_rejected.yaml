name: quadratic_rejected
description: >
  The angular distribution (1 + z)² by rejection. That needs no inverse, only a bound. A flat z is
  kept with the chance (1 + z)²/4, so an event costs three trials.
steps:
  - map: {var: z, shape: uniform, range: [-1, 1]}
  - target: (1 + z)**2
  - reject: {max_weight: 4}
observables:
  z: {value: z, bins: 40, range: [-1, 1]}
expect: {integral: 8/3, means: {z: 1/2}}
