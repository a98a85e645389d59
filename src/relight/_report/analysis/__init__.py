"""What a plan means for customers: when they are back, how surely, and why some are not."""
