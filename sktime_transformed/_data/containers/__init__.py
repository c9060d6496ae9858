"""Any library's containers, as columns of numbers and times."""
