"""Settings, errors and the names that every other package shares. It imports none of them."""
