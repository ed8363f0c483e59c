"""What the results of every feature share: storing, pages and the style of plots."""
