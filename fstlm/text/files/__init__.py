"""From files as people save them to lines of UTF-8."""
