name: ridge_vegas
description: >
  The diagonal ridge, sampled by VEGAS. The target is that of ridge_foam, but VEGAS adapts each axis
  on its own. Seen from either axis this ridge is nearly flat, so the grid finds little to follow,
  and the weights of the events stay far more uneven than FOAM's. For the integral alone, `mcgraph
  integrate` makes up for that with strata.
sampling: vegas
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
