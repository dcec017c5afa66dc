"""Reading the YAML file, and wording what is wrong with it."""
