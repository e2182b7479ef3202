"""`embed`: writes marked pictures and video."""
