"""The renewal models: specification, fitting, forecasts and results."""
