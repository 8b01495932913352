"""Estimators of the shift between two samples."""
