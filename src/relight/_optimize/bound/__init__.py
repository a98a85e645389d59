"""Lower bounds: a ladder of relaxations, with conflicts and cuts."""
