"""What the compiler made of a model, in words and as mathematics."""
