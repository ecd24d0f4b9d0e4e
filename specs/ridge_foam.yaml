name: ridge_foam
description: >
  A narrow diagonal ridge, sampled by FOAM. No channel is written for it. FOAM cuts the square into
  cells, small ones along the ridge, and visits each as often as the target there calls for.
sampling: {method: foam, cells: 2000}
params: {width: 0.02}
steps:
  - map: {var: x, shape: uniform, range: [0, 1]}
  - map: {var: y, shape: uniform, range: [0, 1]}
  - target: width/pi/((x - y)**2 + width**2)
observables:
  x: {value: x, bins: 50, range: [0, 1]}
expect:
  integral: (2*atan(1/width) - width*log(1 + 1/width**2))/pi
  means: {x: 1/2}
