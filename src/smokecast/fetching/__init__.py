"""Downloads the publishers' files into the input folder. Nothing else goes online."""
