"""The crews: their tasks and clocks, the zones that they restore, and the priority list."""
