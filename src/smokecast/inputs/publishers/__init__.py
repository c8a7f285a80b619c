"""Reads the files that publishers offer for download, each as it comes."""
