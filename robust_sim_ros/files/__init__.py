"""Reading the YAML that people write, and writing results safely."""
