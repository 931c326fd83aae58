"""Tables that people type or export: points, events and control.

One reader serves them all. `cells` splits the text, `reading` finds the titles and gives each row
and column its part, and `points`, `events` and `control` turn the cells into values. Whatever is in
doubt and would move a result is refused, with the `columns` key that settles it.
"""
