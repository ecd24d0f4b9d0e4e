name: drunken_sailor
description: >
  A random walk out of a very small town. The town has two crossroads, joined by a street, and three
  roads lead out of town from each. A sailor starts at one crossroads and takes any of the four ways
  at random, until he is out. He leaves by each near exit (1 to 3) with the chance 4/15, and by each
  far one (4 to 6) with 1/15.
steps:
  - let: {crossroads: 0, exit: 0, moves: 0}
  - loop:
      while: exit == 0
      steps:
        - map: {var: way, shape: integers, range: [0, 3]}     # 0 is the street
        - let:
            exit: 3*crossroads + way if way > 0 else 0
            crossroads: 1 - crossroads
            moves: moves + 1
outputs: [exit, moves]
observables:
  exit: {value: exit, bins: 6, range: [0.5, 6.5]}
  near_exit: exit == 1
  far_exit: exit == 4
  moves: moves
expect:
  integral: 1
  means: {exit: 13/5, near_exit: 4/15, far_exit: 1/15, moves: 4/3}
