"""The forecast of every region in a file, as an average of models."""
