"""A case and a plan in, tables and pictures out. Nothing here solves."""
