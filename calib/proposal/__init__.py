"""From a table as the laboratory left it to a study: its layout, its columns and its specimens."""
