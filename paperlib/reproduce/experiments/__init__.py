"""One function for each kind of run. Each makes its data from a seed and returns plain numbers."""
