"""The circuits: block encodings, QSVT Gibbs states, their measurement, and the device oracle."""
