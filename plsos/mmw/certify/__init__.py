"""The `certify` method: descent on the face of the best points, from the traces alone."""
