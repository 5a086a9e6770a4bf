"""Inequalities that hold for every tour, and the search for those that an LP solution violates.

`inequalities.py` states the subtour, domino-parity and comb inequalities, proves them valid, and
builds their entries. `separator.py` runs the searches, which only propose sets of cities.
"""
