"""Files that people give, and the folder that a run keeps."""
