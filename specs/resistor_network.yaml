name: resistor_network
description: >
  The resistance of a network with three knobs. Each sets a resistor at random, up to 1 kΩ, and the
  first lies in parallel with the other two in series. The distribution of the total resistance is
  tedious to derive, and takes two steps to simulate.
steps:
  - map: {var: r, shape: uniform, range: [0, 1], size: 3}
  - let:
      total: 1/(1/r[0] + 1/(r[1] + r[2]))
observables:
  total: {value: total, bins: 50, range: [0, 2/3]}
expect:                         # by quadrature
  integral: 1
  means: {total: 0.2931814987}
