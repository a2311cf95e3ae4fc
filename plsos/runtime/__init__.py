"""What every package may use: array types, checks, messages, files, memory and the time limit."""
