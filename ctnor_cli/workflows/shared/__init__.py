"""What several commands' workflows have in common."""
