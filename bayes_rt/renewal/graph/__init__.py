"""The renewal model on the fast path. Imported only to build or compile it."""
