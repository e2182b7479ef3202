"""What a key expands to, and what is made with it: the mark's ladder and the digest."""
