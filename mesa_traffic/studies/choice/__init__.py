"""Route choice: travel times by time of day, the fastest paths over them, and who takes which."""
