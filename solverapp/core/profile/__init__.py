"""What the instance page pictures. It is worked out once, and lists no scenario.

- Big Ms: Shown if any is far larger than need be, with the value that solves use, or is huge and stays.
- Block structure: One scenario's matrix in stage order, on a grid of about 64 by 96 marks, with costs above
  and right-hand sides beside it. Entries that vary are orange.
- Scenario tree: The nodes of each stage are counted. A tree of up to 16 scenarios is drawn whole, and a
  larger one by its first branches.
- Random entries: Law, shape, mean, standard deviation and ends of up to 1,000 entries. Moments are exact; the
  shape of a sum of independent terms is that of 2,000 draws.
- Coefficient ranges: Of the matrix, costs, right-hand sides and bounds, with random values. A part is badly
  scaled if it spans more than eight orders of magnitude, or goes above 1e9 or below 1e-7.
"""
