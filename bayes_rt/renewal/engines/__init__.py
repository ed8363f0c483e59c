"""The two ways to sample a laid-out model: by the fast path, and from its definition."""
