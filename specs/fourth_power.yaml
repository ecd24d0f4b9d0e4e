name: fourth_power
description: >
  The integral of x⁴, with x drawn from the crude density x^k. The answer is 1/5 whatever k is, but
  the variance of one trial is 1/((k + 1)(9 − k)) − 1/25. Try `--set k=0` up to `k=8`: it vanishes
  at k = 4, where the crude density is the target, and from k = 9 on it is infinite.
params: {k: 2}
steps:
  - map: {var: x, shape: power, exponent: k, range: [0, 1]}
  - target: x**4
observables:
  x: {value: x, bins: 50, range: [0, 1]}
expect: {integral: 1/5, means: {x: 5/6}}
