name: two black boxes
steps:
  - block:
      name: angle
      steps:
        - map: {var: theta, shape: sin, range: [0, pi]}
        - weight: (1 + cos(theta)**2)/2
        - reject: {max_weight: 1}
  - block:
      name: energy
      steps:
        - map: {var: E, shape: exponential}
        - cut: E*sin(theta) > 0.5
        - reject: {max_weight: 1}
