"""Users' files, and saved models. The public names are in `signseries`."""
