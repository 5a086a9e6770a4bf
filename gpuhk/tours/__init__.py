"""Near-optimal and optimal tours, and the gaps of other people's."""
