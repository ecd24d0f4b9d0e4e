name: arrangement_c
description: >
  The resonance with one target after the branch. The distribution is that of arrangement_a. The
  weight is the target over the sum of both channels' densities, whichever channel drew the event.
  The target need not be a sum of terms, so this is the arrangement for amplitudes that interfere.
steps:
  - branch:
      channels:
        background:
          - map: {var: s, shape: power, exponent: -1, range: [1, 10]}
        peak:
          - map: {var: s, shape: breit_wigner, center: 6, gamma: 1, range: [1, 10]}
  - target: exp(-s/5)/s + (s/10)/((s - 6)**2 + 1)
  - reject: {max_weight: 1}
observables:
  s: {value: s, bins: 90, range: [1, 10]}
expect:                         # by quadrature
  integral: 2.772036932
  means: {s: 4.873424226}
