"""The ground motion of many ruptures, by broadband waves or direct S."""
