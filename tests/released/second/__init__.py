"""What the second release, 78b50d4, offered and computed. `python -m tests.released.second.freeze` wrote it."""
