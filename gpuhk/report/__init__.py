"""Figures for people: safe text, tables, and running means."""
