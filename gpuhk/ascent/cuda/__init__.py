"""The `cuda` back end: one fused kernel, a thread block an instance."""
