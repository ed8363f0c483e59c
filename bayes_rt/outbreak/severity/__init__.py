"""The risk of death or admission among cases, allowing for outcomes that are still to come."""
