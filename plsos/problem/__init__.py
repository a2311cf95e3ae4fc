"""Problems: exact polynomials, constraints, and the text and files that they come from."""
