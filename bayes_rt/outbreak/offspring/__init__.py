"""R and k, from the numbers of people that cases infected."""
