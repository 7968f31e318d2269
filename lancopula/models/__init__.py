"""What users call. Each model is a thin layer over the folders below."""
