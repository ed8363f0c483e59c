"""Forecast hubs of the hubverse: their rules, their files, and our submissions."""
