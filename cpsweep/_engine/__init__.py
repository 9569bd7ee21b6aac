"""Running a measure over many points: in batches, on devices, under any transformation."""
