"""One file for each format, which turns bytes into a table or into ballots.

`arena.data.pipeline` lists the formats in the order in which they are tried. The module `header`
serves those that may have a title above their header, and `ballot_lines` serves those that
list a ballot on each line.
"""
