"""Matrix multiplicative weights, which sees a device only through the `Oracle` protocol."""
