"""NUTS and Metropolis–Hastings, and whether their draws can be trusted."""
