"""The estimator of a mini-grid network's cost from its consumers' layout."""
