name: buffon_stratified
description: >
  Buffon's needle by stratified sampling. The steps are those of buffon_crude, but exactly a fifth
  of the angles fall in each fifth of the range. Only the variation within a stratum is left, and
  the error on π falls to 0.32/√N.
sampling: {method: stratified, strata: 5}
steps:
  - map: {var: phi, shape: uniform, range: [0, pi/2], normalize: true}
  - weight: cos(phi)
expect: {integral: 2/pi}
