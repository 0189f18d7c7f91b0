"""What the first payload bytes say about calls, with one module for each protocol."""
