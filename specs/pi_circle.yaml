name: pi_circle
description: >
  π as the area of the unit circle, by hit or miss. Points fall evenly on a square of area 4, and
  the cut keeps those inside the circle. The error is 1.64/√N.
steps:
  - map: {var: x, shape: uniform, range: [-1, 1]}
  - map: {var: y, shape: uniform, range: [-1, 1]}
  - cut: x**2 + y**2 < 1
expect: {integral: pi}
