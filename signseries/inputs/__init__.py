"""From the user's data to checked entries and their labels."""
