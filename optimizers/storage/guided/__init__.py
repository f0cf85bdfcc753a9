"""The default storage method: changes that the last runs' flooding suggests."""
