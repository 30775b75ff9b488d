"""Files: the model file, and the formats that other toolkits read and write."""
