"""From a table of cells to records: which columns mean what, and what the rows say."""
