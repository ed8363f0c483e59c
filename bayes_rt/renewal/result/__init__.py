"""A fit as tables, words, figures and files."""
