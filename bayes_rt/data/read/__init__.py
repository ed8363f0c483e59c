"""From bytes to records: what a file says."""
