"""Page's CUSUM on counts, exactly and for any k, as excursions from 0."""
