"""What only the book needs: checks, prose, symbolic rules and the reports' choices."""
