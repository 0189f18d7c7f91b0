"""From TRACE arguments, whatever their kind, to one trace."""
