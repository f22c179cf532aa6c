"""Reading users' site lists, channels and routes, and saving instances and solutions."""
