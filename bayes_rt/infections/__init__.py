"""How infections cause more: what is assumed, and its numbers on the model's days."""
