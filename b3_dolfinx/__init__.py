"""The cubic nonconforming element B3 for DOLFINx."""
