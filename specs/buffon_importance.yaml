name: buffon_importance
description: >
  Buffon's needle by importance sampling. The angle comes from a straight line that falls to zero
  where cos φ does, so the weight, their ratio, hardly varies. The error on π is 0.41/√N.
steps:
  - map: {var: phi, shape: table, points: [0, pi/2], values: [1, 0]}
  - target: cos(phi)*2/pi
expect: {integral: 2/pi}
