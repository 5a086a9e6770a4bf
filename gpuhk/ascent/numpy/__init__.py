"""The `numpy` back end: the readable reference, vectorised across the batch."""
