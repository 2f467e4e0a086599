"""The preset campaigns."""
