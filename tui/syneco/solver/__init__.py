"""Model in, frozen result out. One analysis a file."""
