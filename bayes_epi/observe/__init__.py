"""Read files into observations on reporting intervals. Private."""
