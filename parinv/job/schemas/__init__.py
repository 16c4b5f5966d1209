"""Each method's job."""
