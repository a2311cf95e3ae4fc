"""What a solve would take, without running it."""
