"""What `segmenter` exports."""
