"""The two ways to sample a compartmental model: by the fast path, and from its definition."""
