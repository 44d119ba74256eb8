"""Least-squares adjustment of one epoch, in one, two or three dimensions."""
