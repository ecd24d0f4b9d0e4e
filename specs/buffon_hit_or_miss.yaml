name: buffon_hit_or_miss
description: >
  Buffon's needle by hit or miss, reduced by its symmetries. It reaches the next line if its extent
  cos φ across the boards exceeds the gap to that line. Each trial is still a hit or a miss, so the
  error on π stays at 2.37/√N.
steps:
  - map: {var: phi, shape: uniform, range: [0, pi/2], normalize: true}
  - map: {var: gap, shape: uniform, range: [0, 1]}
  - cut: gap < cos(phi)
expect: {integral: 2/pi}
