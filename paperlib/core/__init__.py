"""What every method shares: operators, penalties, losses, kernels, the driver and the certificates."""
