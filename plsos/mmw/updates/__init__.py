"""The paper's method: Hamiltonian updates, and the binary search over them."""
