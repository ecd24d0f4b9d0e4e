name: two_body_decay
description: >
  The phase space of a two-body decay, for use as a block. A particle of mass M decays at rest into
  masses m1 and m2; the defaults are D⁰ → K⁻π⁺, in GeV. It gives the first daughter's energy,
  momentum and direction. It also runs on its own; three_body_decay shows how to use it.
params: {M: 1.865, m1: 0.494, m2: 0.140}
steps:
  - map: {var: c, shape: uniform, range: [-1, 1]}
  - map: {var: phi, shape: uniform, range: [0, 2*pi]}
  - let:
      E: (M**2 + m1**2 - m2**2)/(2*M)
      p: sqrt(E**2 - m1**2)
  - weight: p/(16*pi**2*M)
observables:
  forward: c > 0
expect:
  integral: sqrt((1 - (m1 + m2)**2/M**2)*(1 - (m1 - m2)**2/M**2))/(8*pi)
  means: {forward: 1/2}
