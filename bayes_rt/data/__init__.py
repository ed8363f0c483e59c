"""Reading files into one validated type. Nothing else parses or repairs counts."""
