"""Show an analysis: as text, as pictures, and as a page."""
