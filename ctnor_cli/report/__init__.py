"""Results to text, CSV, JSON, metrics, graphs and HTML."""
