"""The small-sample guard: wider errors where an arm holds too little to show its variance."""
