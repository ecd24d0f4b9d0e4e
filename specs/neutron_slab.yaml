name: neutron_slab
description: >
  Neutrons in a slab that scatters and absorbs. They enter head-on and fly an exponential distance
  between collisions. At each one they are absorbed, or scattered evenly in all directions. Lengths
  are in mean free paths, and mu is the cosine of the angle to the slab's normal. The expected
  values solve the integral equation for the density of collisions.
params: {thickness: 3, scattering: 0.8}
steps:
  - map: {var: first_flight, shape: exponential}
  - let: {x: first_flight, absorbed: 0, collisions: 0}
  - loop:
      while: 0 < x < thickness and not absorbed
      steps:
        - let: {collisions: collisions + 1}
        - branch:
            coefficients: {scatter: scattering, absorb: 1 - scattering}
            channels:
              scatter:
                - map: {var: mu, shape: uniform, range: [-1, 1]}
                - map: {var: flight, shape: exponential}
                - let: {x: x + mu*flight}
              absorb:
                - let: {absorbed: 1}
outputs: [x, absorbed, collisions]
observables:
  transmitted: x >= thickness
  reflected: x <= 0
  absorbed: absorbed
  collisions: {value: collisions, bins: 25, range: [-0.5, 24.5]}
expect:                         # from the integral equation
  integral: 1
  means: {transmitted: 0.1476896, reflected: 0.2803428, absorbed: 0.5719676, collisions: 2.859838}
