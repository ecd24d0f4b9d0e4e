name: normal_polar
description: >
  Two normal numbers by the polar method. A point in the unit disc supplies both the direction and
  the uniform number of Box–Muller, with no sine or cosine. The integral is the acceptance of the
  cut, π/4. No later step sees a point that was cut, so the square root is safe.
params: {mu: 10, sigma: 2}
steps:
  - map: {var: point, shape: uniform, range: [-1, 1], size: 2, normalize: true}
  - let: {r2: sum(point**2)}
  - cut: 0 < r2 < 1
  - let:
      z: point*sqrt(-2*log(r2)/r2)
      x: mu + sigma*z[0]
      y: mu + sigma*z[1]
outputs: [x, y]
observables:
  x: {value: x, bins: 60, range: [mu - 5*sigma, mu + 5*sigma]}
  z2: z[0]**2
  z4: z[1]**4
expect: {integral: pi/4, means: {x: mu, z2: 1, z4: 3}}
