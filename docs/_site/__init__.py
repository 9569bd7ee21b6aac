"""What the site adds to the pages in docs/."""
