"""What every layer shares: problems, families, cases, budgets and errors."""
