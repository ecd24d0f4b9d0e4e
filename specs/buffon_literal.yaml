name: buffon_literal
description: >
  Buffon's needle as it is thrown. A needle of length 1 lands anywhere on a floor with lines 1
  apart, pointing anywhere, and counts if its ends lie on different boards. The chance P is 2/π, so
  N throws give π = 2/P with an error of 2.37/√N. The other buffon specs lower that figure.
params: {boards: 10}
steps:
  - map: {var: eye, shape: uniform, range: [0, boards], normalize: true}
  - map: {var: phi, shape: uniform, range: [0, 2*pi], normalize: true}
  - let: {tip: eye + cos(phi)}
  - cut: floor(eye) != floor(tip)
expect: {integral: 2/pi}
