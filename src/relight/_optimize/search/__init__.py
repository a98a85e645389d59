"""Plans: a greedy start, then large-neighbourhood search."""
