"""The formats on disk, written down. No class's fields decide what a file holds."""
