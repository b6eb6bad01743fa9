"""Files in and out: formats, layouts, age labels and units. Arrow inside, and no JAX."""
