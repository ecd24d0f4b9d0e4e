name: thirty_particles
description: >
  Thirty particles in three dimensions, by Metropolis. They follow the Boltzmann distribution at kT
  = 1. Each sits in the bowl r⁴/4, and a spring of stiffness k/n joins every pair. The springs'
  energy equals that of one spring from each particle to the centre of mass, which is far cheaper to
  add up. Events are correlated, and the errors allow for that.
params: {n: 30, k: 1}
steps:
  - metropolis:
      vars:
        x: {start: 0, step: 0.25, size: n}
        y: {start: 0, step: 0.25, size: n}
        z: {start: 0, step: 0.25, size: n}
      let:
        r2: x**2 + y**2 + z**2
        centre2: (sum(x)**2 + sum(y)**2 + sum(z)**2)/n**2
      log_target: -sum(r2**2)/4 - k/2*(sum(r2) - n*centre2)
      walkers: 64
      burn_in: 1500
      thin: 1
outputs: [x, y, z]
observables:
  r2: {value: sum(r2)/n, bins: 50, range: [0.5, 2]}
  centre2: centre2
expect:                         # by quadrature
  integral: 1
  means: {r2: 1.152190808, centre2: 0.06038227302}
