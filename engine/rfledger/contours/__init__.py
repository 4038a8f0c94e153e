"""Contours around an earth station, from the margins of the method sf1006.contour: isolines, files and a map."""
