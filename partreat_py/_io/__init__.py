"""Read the needed columns of a file or table, and turn them into arms."""
