name: snakes_and_ladders
description: >
  The length of a game of snakes and ladders for one player. Landing on a square of `starts` takes
  the player to the matching one of `ends`, and a throw that would pass the goal is lost. The
  expected values solve the game's Markov chain exactly.
params:
  goal: 50
  starts: [3, 8, 20, 28, 17, 32, 41, 48]
  ends: [16, 24, 37, 44, 5, 12, 22, 30]
steps:
  - let: {square: 0, throws: 0}
  - loop:
      while: square < goal
      steps:
        - map: {var: die, shape: integers, range: [1, 6]}
        - let:
            landing: square + die if square + die <= goal else square
            square: landing + sum((landing == starts)*(ends - starts))
            throws: throws + 1
outputs: [throws]
observables:
  throws: {value: throws, bins: 100, range: [0.5, 100.5]}
  within_ten: throws <= 10
expect:                         # from the Markov chain
  integral: 1
  means: {throws: 21.89282015, within_ten: 0.1433620674}
