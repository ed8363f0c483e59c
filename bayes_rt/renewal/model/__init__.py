"""The parts of the model, laid out on the days of a series."""
