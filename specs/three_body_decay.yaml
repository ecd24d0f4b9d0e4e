name: three_body_decay
description: >
  A three-body decay from one block, used twice. The phase space of D⁺ → K⁻π⁺π⁺, in GeV², is two
  decays in a row: D → K + pair, then pair → ππ. Both are the file two_body_decay.yaml. `with` hands
  it the masses, one of which differs from event to event, and `as` renames what it gives back. The
  last `let` boosts a pion to the frame of the D.
params: {mD: 1.870, mK: 0.494, mpi: 0.140}
steps:
  - map: {var: s, shape: uniform, range: [(2*mpi)**2, (mD - mK)**2]}
  - weight: 1/(2*pi)
  - block:
      use: two_body_decay.yaml
      with: {M: mD, m1: sqrt(s), m2: mK}
      as: {E: E_pair, p: p_pair, c: c_pair, phi: phi_pair}
  - block:
      use: two_body_decay.yaml
      with: {M: sqrt(s), m1: mpi, m2: mpi}
      as: {E: E_star, p: p_star, c: c_star, phi: phi_star}
  - reject: {}
  - let: {E_pion: (E_pair*E_star + p_pair*p_star*c_star)/sqrt(s)}
observables:
  s: {value: s, bins: 50, range: [0, 2]}
  E_pion: {value: E_pion, bins: 50, range: [0, 1]}
expect:                         # by quadrature
  integral: 0.0002305989749
  means: {s: 0.822246975, E_pion: 0.5448009325}
