"""Home systems and mini-grid plant: their dispatch, sizes and costs."""
