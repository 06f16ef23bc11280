"""Studies: several basins under several scenarios, from one document to one comparison."""
