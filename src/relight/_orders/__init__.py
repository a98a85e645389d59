"""What people are told to do: the switching order and the crews' work lists."""
