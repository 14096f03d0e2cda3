"""Pictures. Each takes tables, and knows nothing of how they were made."""
