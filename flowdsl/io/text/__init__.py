"""From bytes on disk to text, numbers and XML trees."""
