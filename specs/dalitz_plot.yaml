name: dalitz_plot
description: >
  A Dalitz plot with three interfering resonances. It is a toy model of D⁰ → π⁺π⁻π⁰ through the
  three ρ mesons, in GeV and with an arbitrary normalisation. The variables are the squared masses
  sp of π⁺π⁰ and sm of π⁻π⁰; that of π⁺π⁻, s0, follows from them. The complex amplitudes are added
  before they are squared, so the bands interfere where they cross. Each band has a channel, and
  that of the ρ⁰ runs along a diagonal.
params:
  M: 1.865
  m: 0.138
  rho2: 0.775**2
  g: 0.775*0.149                # mass times width
  total: M**2 + 3*m**2          # sp + sm + s0
  low: (2*m)**2
  high: (M - m)**2
  a_minus: 0.7*exp(-0.1j)       # relative to the ρ⁺
  a_zero: 0.6*exp(0.3j)
steps:
  - branch:
      selection: optimize
      channels:
        rho_plus:
          - map: {var: sp, shape: breit_wigner, center: rho2, gamma: g, range: [low, high]}
          - map: {var: sm, shape: uniform, range: [low, high]}
        rho_minus:
          - map: {var: sp, shape: uniform, range: [low, high]}
          - map: {var: sm, shape: breit_wigner, center: rho2, gamma: g, range: [low, high]}
        rho_zero:
          - map: {var: sp, shape: uniform, range: [low, high]}
          - map: {var: sm, shape: breit_wigner, center: total - sp - rho2, gamma: g, range: [low, high]}
  - let: {s0: total - sp - sm}
  - name: boundary
    cut: sp*sm*s0 > m**2*(M**2 - m**2)**2
  - let:
      plus: (sm - s0)/(rho2 - sp - 1j*g)
      minus: (s0 - sp)/(rho2 - sm - 1j*g)
      zero: (sp - sm)/(rho2 - s0 - 1j*g)
  - target: abs(plus + a_minus*minus + a_zero*zero)**2
  - reject: {}
outputs: [sp, sm, s0]
observables:
  sp: {value: sp, bins: 60, range: [0, 3]}
  sm: {value: sm, bins: 60, range: [0, 3]}
  s0: {value: s0, bins: 60, range: [0, 3]}
expect:                         # by quadrature
  integral: 197.2575279
  means: {sp: 0.9903831056, sm: 1.236863873, s0: 1.308110021}
