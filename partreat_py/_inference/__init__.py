"""Resampling, and checks of a fitted model."""
