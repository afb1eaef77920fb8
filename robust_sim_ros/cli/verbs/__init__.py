"""What each verb does. Each returns its result, and whether it succeeded."""
