name: cloud_mapped
description: >
  The mass of the cloud, with its exponential mapped. It is the cloud of cloud_plain, but z is drawn
  from the density itself. Every point inside the cloud now has the same weight, and only the cut
  adds to the error.
params: {a: 2, b: 1, c: 3, t: 6}
steps:
  - map: {var: x, shape: uniform, range: [-a, a]}
  - map: {var: y, shape: uniform, range: [-b, b]}
  - map: {var: z, shape: exponential, rate: -t/c, range: [-c, c]}
  - cut: (x/a)**2 + (y/b)**2 + (z/c)**2 < 1
observables:
  z: {value: z, bins: 60, range: [-c, c]}
expect:
  integral: 4*pi*a*b*c*(t*cosh(t) - sinh(t))/t**3
  means:
    z: c*(t*sinh(t)/(t*cosh(t) - sinh(t)) - 3/t)
