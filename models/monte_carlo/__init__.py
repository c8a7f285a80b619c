"""What all model families share: random streams, intervals and the convergence criteria."""
