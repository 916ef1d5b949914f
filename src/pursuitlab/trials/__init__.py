"""From cells to shards: what to run, running it, and the files that hold the results."""
