name: sudakov_shower
description: >
  A parton shower by the Sudakov veto algorithm. A quark radiates gluons as its scale t falls from
  Q2 to t0, in GeV². Trial emissions come from a simple rate that is too high, with a fixed coupling
  and the kernel 2/y for the gluon's share y. Each is kept with the ratio of the true rate to that
  one; kept or not, the shower goes on from its scale. The chance of no emission is the Sudakov
  factor, and x is the share of momentum left to the quark.
params:
  Q2: 91.2**2
  t0: 1
  Lambda2: 0.2**2
  b0: 23/(12*pi)
  y_min: sqrt(t0/Q2)
  alpha_max: 1/(b0*log(t0/Lambda2))
  trial_rate: alpha_max/(2*pi)*(4/3)*2*log(1/y_min)     # for each unit of ln t
steps:
  - let: {t: Q2, x: 1, gluons: 0}
  - loop:
      while: t > t0
      steps:
        - map: {var: fall, shape: exponential, rate: trial_rate}
        - map: {var: y, shape: power, exponent: -1, range: [y_min, 1]}
        - map: {var: r, shape: uniform, range: [0, 1]}
        - let:
            t: t*exp(-fall)
            alpha: 1/(b0*log(t/Lambda2))
            resolved: t > t0 and y > sqrt(t/Q2)
            kept: resolved and r < alpha/alpha_max*(1 + (1 - y)**2)/2
            x: x*(1 - y) if kept else x
            gluons: gluons + kept
outputs: [x, gluons]
observables:
  gluons: {value: gluons, bins: 10, range: [-0.5, 9.5]}
  x: {value: x, bins: 51, range: [0, 1.02]}             # the last bin holds x = 1
  no_emission: gluons == 0
expect:                         # by quadrature
  integral: 1
  means: {gluons: 1.977195156, x: 0.6033234377, no_emission: 0.1384570436}
