"""Users' own problems and families."""
