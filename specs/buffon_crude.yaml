name: buffon_crude
description: >
  Buffon's needle with the gap integrated by hand. At the angle φ the needle crosses a line with the
  chance cos φ, which becomes its weight. The error on π falls to 1.52/√N.
steps:
  - map: {var: phi, shape: uniform, range: [0, pi/2], normalize: true}
  - weight: cos(phi)
expect: {integral: 2/pi}
