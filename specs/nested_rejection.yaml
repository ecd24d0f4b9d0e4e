name: nested_rejection
description: >
  Two rejection loops, one inside the other. The inner one gets the rough fall of the density from a
  cheap formula. Only its survivors reach the full formula, and the outer loop corrects for the
  ripple. Each bound applies to the ratio of a target to the density before it.
steps:
  - map: {var: x, shape: uniform, range: [0, 5]}
  - target: exp(-x)
  - reject: {name: inner, max_weight: 1}
  - target: exp(-x)*(2 + cos(6*x))/(3 + x)
  - reject: {name: outer, max_weight: 1}
observables:
  x: {value: x, bins: 100, range: [0, 5]}
expect:                         # by quadrature
  integral: 0.534176608
  means: {x: 0.7673747779}
