"""The method of Stilck França and Mai (arXiv:2511.14389): its forms, rescaling and guarantees."""
