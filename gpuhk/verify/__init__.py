"""Rechecks of saved bounds, with none of the code that found them."""
