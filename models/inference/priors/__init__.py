"""The hierarchical normal prior, the AR(2) prior and their penalised-complexity priors."""
