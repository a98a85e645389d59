"""Tables in, checked values out."""
