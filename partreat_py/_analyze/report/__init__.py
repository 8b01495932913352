"""What a person reads of an analysis. `readout` lists its blocks, and `plots` draws it."""
