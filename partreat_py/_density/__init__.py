"""Estimates of the density of an arm and of its score."""
