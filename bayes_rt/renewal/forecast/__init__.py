"""What comes after the last count."""
