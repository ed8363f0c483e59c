"""How growth goes on: learnt from the history of one series or of many."""
