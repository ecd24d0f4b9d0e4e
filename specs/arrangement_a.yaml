name: arrangement_a
description: >
  A resonance over a background, with a rejection in each channel. Each channel is a complete
  generator with a bound of its own. Their true shares are not known in advance, so a rejected event
  picks its channel again. Arrangements B and C give the same distribution.
steps:
  - branch:
      channels:
        background:
          - map: {var: s, shape: power, exponent: -1, range: [1, 10]}
          - weight: exp(-s/5)
          - reject: {max_weight: exp(-1/5)}
        peak:
          - map: {var: s, shape: breit_wigner, center: 6, gamma: 1, range: [1, 10]}
          - weight: s/10
          - reject: {max_weight: 1}
observables:
  s: {value: s, bins: 90, range: [1, 10]}
expect:                         # by quadrature
  integral: 2.772036932
  means: {s: 4.873424226}
