"""A fit's outbreak with and without a change in transmission, under either process."""
