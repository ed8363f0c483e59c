"""A specification laid out on its series, and the search for its posterior."""
