name: resonance
params: {s0: 6, gamma: 1}
steps:
  - branch:
      channels:
        background:
          - map: {var: s, shape: power, exponent: -1, range: [1, 10]}
        peak:
          - map: {var: s, shape: breit_wigner, center: s0, gamma: gamma, range: [1, 10]}
  - target: exp(-s/5)/s + (s/10)/((s - s0)**2 + gamma**2)
  - reject: {max_weight: 1}
