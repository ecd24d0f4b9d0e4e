name: arrangement_b
description: >
  The resonance with a weight in each channel, and one rejection. Unlike those of arrangement_a, the
  channels share a bound, and without the last step the spec gives weighted events. The density must
  still be split into one term for each channel.
steps:
  - branch:
      channels:
        background:
          - map: {var: s, shape: power, exponent: -1, range: [1, 10]}
          - target: exp(-s/5)/s
        peak:
          - map: {var: s, shape: breit_wigner, center: 6, gamma: 1, range: [1, 10]}
          - target: (s/10)/((s - 6)**2 + 1)
  - reject: {max_weight: 1}
observables:
  s: {value: s, bins: 90, range: [1, 10]}
expect:                         # by quadrature
  integral: 2.772036932
  means: {s: 4.873424226}
