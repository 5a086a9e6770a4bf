"""The ascent of small symmetric instances, on their whole cost matrices and in SIMD vectors.

It follows the step rule and the schedule of `gpuhk.ascent.reference`. Like the reference, it looks
at all edges in every step, so it needs no pricing. It differs in these ways, all for speed:

- A step's 1-tree is minimal for costs and penalties that are rounded to integers, and packed with
  a city's number into 32-bit *keys* (`trees`). Penalties and momenta are float32 (`step`).
- The keys have a limited range. So large costs are capped, penalties are clipped, and after a
  restart the mean penalty is taken off in every step.
- Two to eight instances run at once, each in a *slot* (`slots`, `ascend`). Every pick of Prim's
  algorithm depends on the one before, so a single instance would leave the processor waiting.
- Clusters and subtrees are intervals of an order of the cities, and prefix sums move them all in
  O(N) time (`sets`).

The keys only steer the penalties. The value comes from one more 1-tree in float64 (`exact`), so it
is a valid bound. If the range of the keys proves too narrow for an instance, its value is NaN, and
the back end passes it to the sparse path.
"""
