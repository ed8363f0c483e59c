"""Opening saved fits of every kind and format."""
