"""The ascent of small instances, on their whole cost matrices and in vector instructions.

Steps use integer keys, which only propose penalties. The value comes from `exact`, in float64.
"""
