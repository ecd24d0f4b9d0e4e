name: pi_integral
description: >
  π as the integral of 4√(1 − x²). Each point carries the height of the circle as its weight, where
  pi_circle only asks whether a second number lies below it. That lowers the error to 0.89/√N.
steps:
  - map: {var: x, shape: uniform, range: [0, 1]}
  - weight: 4*sqrt(1 - x**2)
expect: {integral: pi}
