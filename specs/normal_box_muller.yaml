name: normal_box_muller
description: >
  Two independent normal numbers by the Box–Muller mapping. The normal density has no elementary
  inverse in one dimension, but in two it does: the squared radius is exponential and the angle is
  flat. The spec states the mapping and the density that it gives.
params: {mu: 10, sigma: 2}
steps:
  - map:
      uniforms: [r1, r2]
      to:
        u: sqrt(-2*log(r1))*cos(2*pi*r2)
        v: sqrt(-2*log(r1))*sin(2*pi*r2)
      density: exp(-(u**2 + v**2)/2)/(2*pi)
  - let: {x: mu + sigma*u, y: mu + sigma*v}
outputs: [x, y]
observables:
  x: {value: x, bins: 60, range: [mu - 5*sigma, mu + 5*sigma]}
  u4: u**4
  u2v2: (u*v)**2
expect: {integral: 1, means: {x: mu, u4: 3, u2v2: 1}}
