"""Many regions every day: hierarchy, second outcomes, risk levels and travel."""
