"""What headers and outcome labels mean, for the layouts to share."""
