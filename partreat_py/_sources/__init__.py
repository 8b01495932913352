"""From a file, a table or an engine to the sums of each arm. Nothing here knows of fitting."""
