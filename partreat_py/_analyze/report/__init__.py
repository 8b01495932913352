"""What a person reads of an analysis. `readout` lists its blocks, and `figure` is its plot."""
