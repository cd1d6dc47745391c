"""Irimata, Raim, Janicki, Livsey and Holan (2022): exact and approximate models of DP noise."""
