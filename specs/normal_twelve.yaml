name: normal_twelve
description: >
  A nearly normal number from the sum of twelve uniform ones. Its variance is exact, but its tails
  are too thin: it never strays past 6 σ, and its fourth moment is 2.9 where the normal has 3.
params: {mu: 10, sigma: 2}
steps:
  - map: {var: r, shape: uniform, range: [0, 1], size: 12}
  - let:
      z: sum(r) - 6
      x: mu + sigma*z
outputs: [x]
observables:
  x: {value: x, bins: 60, range: [mu - 5*sigma, mu + 5*sigma]}
  z2: z**2
  z4: z**4
expect: {integral: 1, means: {x: mu, z2: 1, z4: 2.9}}
