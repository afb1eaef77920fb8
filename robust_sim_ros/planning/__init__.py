"""From a world and a certificate to a trajectory whose whole tube is clear."""
