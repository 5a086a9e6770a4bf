"""The ascent of asymmetric instances, on their whole cost matrices."""
