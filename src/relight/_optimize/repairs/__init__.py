"""Repair orders: which crew does which job when, and the proof over all orders."""
