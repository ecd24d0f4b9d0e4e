name: radiative_return
description: >
  e+e- → μ+μ- at 161 GeV with initial-state radiation, in pb. Photons carry off the fraction x of s,
  which often brings the collision back to the Z peak; c is the muon's cos θ in the rest frame of
  the pair. Each of the three peaks in x has a channel, and the target is the leading-log radiator
  times the Born cross section with γ–Z interference.
params:
  s: 161**2                     # GeV²
  x_max: 1 - 10**2/s            # the pair weighs at least 10 GeV
  mZ: 91.1876
  wZ: 2.4952
  sw2: 0.2315                   # sin² of the weak mixing angle
  gL: sw2 - 1/2
  gR: sw2
  sigma0: 0.3894e9*pi/128**2    # πα² in pb GeV², with α = 1/128
  beta: 2/(137.036*pi)*(log(s/0.000511**2) - 1)
steps:
  - branch:
      selection: optimize
      channels:
        soft:
          - map: {var: x, shape: power, exponent: beta - 1, range: [0, x_max]}
          - map: {var: c, shape: exponential, rate: -1.2, range: [-1, 1]}
        Z:
          - map: {var: x, shape: breit_wigner, center: 1 - mZ**2/s, gamma: mZ*wZ/s, range: [0, x_max]}
          - map: {var: c, shape: uniform, range: [-1, 1]}
        photon:
          - map: {var: x, shape: double_pole, a: 1, range: [0, x_max]}
          - map: {var: c, shape: uniform, range: [-1, 1]}
  - let:
      m2: s*(1 - x)
      radiator: (1 + 3*beta/4)*beta*x**(beta - 1)*(1 - x + x**2/2)
      chi: m2/(m2 - mZ**2 + 1j*mZ*wZ)/(sw2*(1 - sw2))
      forward: abs(1 + gL**2*chi)**2 + abs(1 + gR**2*chi)**2
      backward: 2*abs(1 + gL*gR*chi)**2
  - target: radiator*sigma0/(8*m2)*(forward*(1 + c)**2 + backward*(1 - c)**2)
  - reject: {}
outputs: [x, c]
observables:
  mass: {value: sqrt(m2), bins: 76, range: [10, 162]}
  cos_theta: {value: c, bins: 40, range: [-1, 1]}
  asymmetry: sign(c)
expect:                         # by quadrature
  integral: 11.55067365
  means: {mass: 114.9292383, cos_theta: 0.1914113265, asymmetry: 0.2871169897}
