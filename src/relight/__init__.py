"""Storm restoration plans for distribution feeders."""
