"""From a table to a decision: every outcome, arm and method."""
