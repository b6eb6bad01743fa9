"""Speed, memory and fit quality, each measured against a peer in the same run."""
