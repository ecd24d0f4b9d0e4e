"""Twenty sailors roam a closed town of 14 × 10 crossings. How often do they hit its one locked exit in 1,000 steps?

At each crossing a sailor goes left, right or straight on at random. He reverses if he meets another sailor there,
or walks into the wall. The exit is in the east wall.
"""

import mcgraph

TOWN = """
params:
  sailors: 20
  width: 14
  height: 10
  exit_row: 4
  east: [1, 0, -1, 0]           # one step, for each of the four headings
  north: [0, 1, 0, -1]
steps:
  - map: {var: start, shape: integers, range: [0, 4*width*height - 1], size: sailors, normalize: true}
  - cut: max(occurrences(start)) == 1     # two who shared a crossing and a heading would never part
  - let:
      heading: start % 4
      x: start//4 % width
      y: start//(4*width)
      hits: 0
      meetings: 0
  - loop:
      times: 1000
      steps:
        - map: {var: turn, shape: integers, range: [-1, 1], size: sailors}
        - let:
            met: occurrences(x + width*y) > 1
            way: (heading + where(met, 2, turn)) % 4
            free: 0 <= x + east[way] < width and 0 <= y + north[way] < height
            hits: hits + sum(x == width - 1 and y == exit_row and way == 0)
            meetings: meetings + sum(met)
            x: x + free*east[way]
            y: y + free*north[way]
            heading: where(free, way, (way + 2) % 4)
outputs: [hits, meetings]
observables: {hits: hits, meetings: meetings}
"""


def occurrences(places):
    """For each sailor in each town (a row), how many stand where he does."""
    return (places[:, :, None] == places[:, None, :]).sum(axis=2)


result = mcgraph.compile(mcgraph.loads(TOWN), functions={"occurrences": occurrences}).sample(400, seed=1)
for name, observable in result.observables.items():
    print(f"{name}: {observable.mean:.1f} ± {observable.error:.1f}")
