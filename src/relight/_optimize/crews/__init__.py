"""The crews' work: the zones that it restores, its deadlines, and the priority list."""
