"""What a solve in a guide has found."""
