"""From a result to an accepted mail or webhook post."""
