"""Figures, drawn from the summary alone."""
