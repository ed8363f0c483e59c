"""`estimate`, of one series or of pooled regions, and its demonstration."""
