"""What the metaheuristics share, so that they differ only in the idea that names them."""
