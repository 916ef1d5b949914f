"""From shards to numbers: estimates with intervals, the summary, and verdicts on claims."""
