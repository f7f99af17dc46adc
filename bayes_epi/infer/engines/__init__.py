"""This package puts each way of drawing from a posterior behind one interface, `Engine`."""
