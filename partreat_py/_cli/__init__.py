"""The partreat command."""
