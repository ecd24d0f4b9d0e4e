name: envelope
description: >
  Rejection under an envelope. No flat bound covers the half normal out to infinity, but the
  exponential does: their ratio peaks at x = 1, with the value √e. So 76% of the trials are
  accepted.
steps:
  - map: {var: x, shape: exponential, rate: 1}
  - target: exp(-x**2/2)
  - reject: {max_weight: sqrt(e)}
observables:
  x: {value: x, bins: 40, range: [0, 4]}
expect: {integral: sqrt(pi/2), means: {x: sqrt(2/pi)}}
