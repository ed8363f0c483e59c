"""The pages that `monitor` writes."""
