"""Figures, and the study's page."""
