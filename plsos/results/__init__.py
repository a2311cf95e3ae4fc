"""What a solve returns: the result, its run file, its text and its plots."""
