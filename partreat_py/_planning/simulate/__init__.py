"""`simulate`: how each method does in mock experiments drawn from past data."""
