name: exponential
description: >
  The decay times of a particle with the lifetime tau. One map turns each uniform number into an
  event, and the integral is known exactly, so its error is 0.
params: {tau: 2.2}
steps:
  - map: {var: t, shape: exponential, rate: 1/tau, normalize: true}
observables:
  t: {value: t, bins: 50, range: [0, 5*tau]}
  survives: t > tau
expect: {integral: 1, means: {t: tau, survives: exp(-1)}}
