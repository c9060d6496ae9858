"""What the series of a panel learn from one another: empirical Bayes, from sums that add up."""
