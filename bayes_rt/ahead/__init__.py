"""What comes after the last count: simulating on, forecasts, their scores, and hubs' files."""
