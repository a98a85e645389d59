"""The feeder by number."""
