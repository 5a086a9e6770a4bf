"""Instances, their metrics, and the random families."""
