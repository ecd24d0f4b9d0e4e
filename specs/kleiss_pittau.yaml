name: kleiss_pittau
description: >
  Channel shares tuned by a pilot run. The target has a strong and a weak line over a faint slope.
  Left alone, the branch would try each channel in proportion to its own integral, and so both lines
  equally often. With `selection: optimize`, a pilot run moves the shares to where the variance is
  least, by the iteration of Kleiss and Pittau.
params: {width: 0.1}
steps:
  - branch:
      selection: optimize
      channels:
        strong:
          - map: {var: x, shape: breit_wigner, center: 2, gamma: width, range: [0, 10]}
        weak:
          - map: {var: x, shape: breit_wigner, center: 7, gamma: width, range: [0, 10]}
        flat:
          - map: {var: x, shape: uniform, range: [0, 10]}
  - target: 0.9/((x - 2)**2 + width**2) + 0.1/((x - 7)**2 + width**2) + x/20
observables:
  x: {value: x, bins: 100, range: [0, 10]}
expect:                         # by quadrature
  integral: 33.30620109
  means: {x: 2.849647438}
