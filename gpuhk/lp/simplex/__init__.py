"""A sparse dual simplex method, for the subtour LP of small instances and for branch and cut.

`programme.py` defines the LP, `entries.py` its cuts as sets of cities, and `pool.py` their rows.
`dual.py` chooses the pivots, `basis.py` computes a basic solution, and `factors.py` solves systems
with the basis.

These LPs are solved again after each small change, thousands of times, and a general solver would
spend most of that time on setting up. Nothing here needs to be exact, as every bound that is relied
on is computed anew from the duals.
"""
