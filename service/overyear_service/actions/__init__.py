"""What the service does, with no word of HTTP. The API, the pages and the runner all come here."""
