"""Records real servers under generated load, inside sealed network namespaces, with the truth from their logs."""
