"""The ascent on candidate edges, for instances of any size."""
