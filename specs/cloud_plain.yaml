name: cloud_plain
description: >
  The mass of an ellipsoidal cloud, from evenly spread points. Its half axes are a, b and c, and its
  density grows along z as exp(t z/c). Points fall evenly in the box around it and carry the density
  as their weight, so the few near the top hold most of the mass. The mean of z is the centre of
  mass.
params: {a: 2, b: 1, c: 3, t: 6}
steps:
  - map: {var: x, shape: uniform, range: [-a, a]}
  - map: {var: y, shape: uniform, range: [-b, b]}
  - map: {var: z, shape: uniform, range: [-c, c]}
  - cut: (x/a)**2 + (y/b)**2 + (z/c)**2 < 1
  - weight: exp(t*z/c)
observables:
  z: {value: z, bins: 60, range: [-c, c]}
expect:
  integral: 4*pi*a*b*c*(t*cosh(t) - sinh(t))/t**3
  means:
    z: c*(t*sinh(t)/(t*cosh(t) - sinh(t)) - 3/t)
