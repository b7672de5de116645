"""The public solvers: check the input, scale it, choose a method, certify the answer."""
