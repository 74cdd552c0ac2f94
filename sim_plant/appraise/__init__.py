"""Whether plantctl is worth buying for a mill, against the cheaper choices and the better ones."""
