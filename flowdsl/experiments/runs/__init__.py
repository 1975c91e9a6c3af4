"""The runs of a benchmark: their instances, their journal, and making them."""
