"""A three-phase case as a small one of sections, and the unbalanced power flow behind it."""
