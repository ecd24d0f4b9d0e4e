name: coulomb_gas
description: >
  Six charges in a plane, by Metropolis with a sum over pairs. They repel logarithmically and are
  held by a harmonic trap. `pair_differences` lists x[i] − x[j] for every pair, so any pair
  potential is one sum. At this temperature the charges lie like the eigenvalues of a complex
  Gaussian matrix, whose moments are known.
steps:
  - metropolis:
      vars:
        x: {start: [-1, 0, 1, -1, 0, 1]}
        y: {start: [-1, -1, -1, 1, 1, 1]}
      log_target: sum(log(pair_differences(x)**2 + pair_differences(y)**2)) - sum(x**2 + y**2)
      thin: 2
observables:
  r2: {value: sum(x**2 + y**2)/6, bins: 50, range: [0, 8]}
  r4: sum((x**2 + y**2)**2)/6
expect:
  integral: 1
  means: {r2: 7/2, r4: 7*8/3}    # (n + 1)/2 and (n + 1)(n + 2)/3
