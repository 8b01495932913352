"""A document as blocks, and its writers. Nothing here knows of statistics."""
