"""Diagrams, plots, the HTML report and terminal tables."""
