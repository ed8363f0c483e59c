"""The equations, and what follows from them without data."""
