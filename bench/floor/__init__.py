"""Estimates of error floors against the truth, their cost, and the plot in the manual."""
