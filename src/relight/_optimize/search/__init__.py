"""Plans: a greedy start, then simulated annealing."""
