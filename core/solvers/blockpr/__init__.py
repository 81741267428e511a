"""BlockPR: Iwen, Viswanathan and Wang, Fast Phase Retrieval from Local Correlation Measurements (2016)."""
