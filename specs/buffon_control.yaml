name: buffon_control
description: >
  Buffon's needle with a control variate. The steps are those of buffon_crude, and the control is
  the straight line of buffon_importance. Its integral is known, so the run can subtract the part of
  its own fluctuation that the line shares. The error on π is 0.31/√N.
steps:
  - map: {var: phi, shape: uniform, range: [0, pi/2], normalize: true}
  - weight: cos(phi)
controls:
  - {density: 1 - 2*phi/pi, integral: pi/4}
expect: {integral: 2/pi}
