"""Settlement-level plans: the MVmax rules, a fast search and the proven optimum."""
